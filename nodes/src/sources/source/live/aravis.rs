//! GigE Vision and USB3 Vision cameras, through Aravis. The library is loaded only when a
//! camera is asked for, so the program runs without it.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::time::Duration;

use libloading::Library;
use thermopipe_formats::MAX_FRAME_PIXELS;

use super::error::{BadInput, CameraError};
use super::mono::{DEEP_FORMATS, Mono};
use super::{Delivery, Feed, Shot};
use crate::Refusal;

/// The names of Aravis 0.8 and of 0.10, on Linux, macOS and Windows.
const LIBRARIES: [&str; 6] = [
    "libaravis-0.8.so.0",
    "libaravis-0.8.0.dylib",
    "libaravis-0.8-0.dll",
    "libaravis-0.10.so.0",
    "libaravis-0.10.0.dylib",
    "libaravis-0.10-0.dll",
];
/// Windows finds a function only in the library that holds it, and not in those that it uses.
const GLIB: [&str; 2] = ["libgobject-2.0-0.dll", "libglib-2.0-0.dll"];
const RETRY: Duration = Duration::from_millis(500);
const BUFFER_BYTES: usize = 32 << 20;
/// The system's default loses packets at any useful rate.
const SOCKET_BYTES: c_int = 16 << 20;
const CONTINUOUS: c_int = 0;
const SUCCESS: c_int = 0;

type Object = *mut c_void;
type Error = *mut *mut GError;

#[repr(C)]
struct GError {
    domain: u32,
    code: c_int,
    message: *const c_char,
}

macro_rules! functions {
    ($($name:ident: $type:ty,)*) => {
        struct Api {
            $($name: $type,)*
            /// Aravis has it from 0.8.23 on.
            arv_buffer_get_image_padding: Option<unsafe extern "C" fn(Object, *mut c_int, *mut c_int)>,
            is_0_8: bool,
            _libraries: Vec<Library>,
        }

        impl Api {
            fn load() -> Option<Self> {
                // SAFETY: Aravis's initialisers only register types, each signature is that of its
                // headers, and the library lives as long as the pointers into it.
                unsafe {
                    let (name, library) = LIBRARIES.iter().find_map(|name| Some((name, Library::new(*name).ok()?)))?;
                    let padding = library.get("arv_buffer_get_image_padding").ok().map(|it| *it);
                    let glib = GLIB.iter().filter(|_| cfg!(windows)).filter_map(|name| Library::new(*name).ok());
                    let all: Vec<Library> = [library].into_iter().chain(glib).collect();
                    Some(Self {
                        $($name: *all.iter().find_map(|own| own.get(stringify!($name)).ok())?,)*
                        arv_buffer_get_image_padding: padding,
                        is_0_8: name.contains("0.8"),
                        _libraries: all,
                    })
                }
            }
        }
    };
}

functions! {
    arv_camera_new: unsafe extern "C" fn(*const c_char, Error) -> Object,
    arv_camera_get_device: unsafe extern "C" fn(Object) -> Object,
    arv_device_set_features_from_string: unsafe extern "C" fn(Object, *const c_char, Error) -> c_int,
    arv_camera_get_model_name: unsafe extern "C" fn(Object, Error) -> *const c_char,
    arv_camera_is_gv_device: unsafe extern "C" fn(Object) -> c_int,
    arv_camera_get_payload: unsafe extern "C" fn(Object, Error) -> u32,
    arv_camera_create_stream: unsafe extern "C" fn(Object, Object, Object, Error) -> Object,
    arv_camera_set_acquisition_mode: unsafe extern "C" fn(Object, c_int, Error),
    arv_camera_start_acquisition: unsafe extern "C" fn(Object, Error),
    arv_camera_stop_acquisition: unsafe extern "C" fn(Object, Error),
    arv_stream_push_buffer: unsafe extern "C" fn(Object, Object),
    arv_stream_timeout_pop_buffer: unsafe extern "C" fn(Object, u64) -> Object,
    arv_buffer_new_allocate: unsafe extern "C" fn(usize) -> Object,
    arv_buffer_get_status: unsafe extern "C" fn(Object) -> c_int,
    arv_buffer_get_data: unsafe extern "C" fn(Object, *mut usize) -> *const u8,
    arv_buffer_get_image_width: unsafe extern "C" fn(Object) -> c_int,
    arv_buffer_get_image_height: unsafe extern "C" fn(Object) -> c_int,
    arv_buffer_get_image_pixel_format: unsafe extern "C" fn(Object) -> u32,
    arv_buffer_get_timestamp: unsafe extern "C" fn(Object) -> u64,
    arv_buffer_get_frame_id: unsafe extern "C" fn(Object) -> u64,
    g_object_set: unsafe extern "C" fn(Object, *const c_char, ...),
    g_object_unref: unsafe extern "C" fn(Object),
    g_error_free: unsafe extern "C" fn(*mut GError),
}

impl Api {
    /// Makes a call that reports its failure in a `GError`.
    fn checked<T>(&self, call: impl FnOnce(Error) -> T) -> Result<T, CameraError> {
        let mut error = ptr::null_mut();
        let returned = call(&raw mut error);
        let Some(error) = NonNull::new(error) else { return Ok(returned) };
        // SAFETY: a `GError` that was set has a message, and is the caller's to free.
        unsafe {
            let message = CStr::from_ptr(error.as_ref().message).to_string_lossy().into_owned();
            (self.g_error_free)(error.as_ptr());
            Err(CameraError::Driver(message))
        }
    }
}

pub struct Camera {
    /// GLib's types cannot be unregistered, so the library is never unloaded.
    api: &'static Api,
    /// Empty for the first camera that is found.
    name: CString,
    features: CString,
    /// After this many microseconds without a frame, the connection is made anew.
    patience: u64,
    /// Null while there is no connection.
    camera: Object,
    stream: Object,
    /// The first timestamp, since nanoseconds of uptime do not fit in a float.
    epoch: Option<u64>,
    mono: Mono,
}

// SAFETY: Aravis's objects may move between threads, and only their owner uses these.
unsafe impl Send for Camera {}

impl Camera {
    /// `address` is a name, then perhaps `?Feature=value&Feature=value`.
    pub fn new(address: &str, timeout: f64) -> Result<Self, Refusal> {
        let api = Api::load().ok_or_else(|| {
            let remedy = "install it; on Debian and Ubuntu, as the package libaravis-0.8-0";
            Refusal::new(
                "cameras need the library Aravis 0.8 or 0.10, which is not installed",
                remedy,
            )
        })?;
        let (name, features) = address.split_once('?').unwrap_or((address, ""));
        let text = |text: &str| {
            CString::new(text).map_err(|_| Refusal::new("it holds a zero byte", "type it again"))
        };
        Ok(Self {
            api: Box::leak(Box::new(api)),
            name: text(name)?,
            features: text(&features.replace('&', " "))?,
            camera: ptr::null_mut(),
            stream: ptr::null_mut(),
            patience: (2e6 * timeout.min(1e9)) as u64,
            epoch: None,
            mono: Mono::default(),
        })
    }

    fn connect(&mut self) -> Result<(), CameraError> {
        let (api, none) = (self.api, ptr::null_mut());
        let name = if self.name.is_empty() { ptr::null() } else { self.name.as_ptr() };
        // SAFETY: each object is checked before its first use, each text ends in zero, and the
        // stream takes over the buffers.
        unsafe {
            self.camera = api.checked(|error| (api.arv_camera_new)(name, error))?;
            let camera = NonNull::new(self.camera).ok_or(CameraError::NotFound)?.as_ptr();
            let (device, features) = ((api.arv_camera_get_device)(camera), self.features.as_ptr());
            api.checked(|error| (api.arv_camera_set_acquisition_mode)(camera, CONTINUOUS, error))?;
            let set = |text| {
                api.checked(|error| (api.arv_device_set_features_from_string)(device, text, error))
            };
            // A camera refuses the formats that it lacks. The user's own choice comes after.
            let formats = DEEP_FORMATS
                .iter()
                .flat_map(|(_, bits)| CString::new(format!("PixelFormat=Mono{bits}")));
            formats.into_iter().find(|format| set(format.as_ptr()).is_ok());
            set(features)?;
            let model = (api.arv_camera_get_model_name)(camera, ptr::null_mut());
            let model = if model.is_null() { c"" } else { CStr::from_ptr(model) };
            self.mono = Mono::for_model(&model.to_string_lossy());
            let payload =
                api.checked(|error| (api.arv_camera_get_payload)(camera, error))? as usize;
            if payload as u64 > 2 * MAX_FRAME_PIXELS {
                return Err(CameraError::TooLarge(payload));
            }
            let create = api.arv_camera_create_stream;
            self.stream = if api.is_0_8 {
                api.checked(|error| create(camera, none, none, error))?
            } else {
                // Later versions take the callback's destructor before the error.
                type Later = unsafe extern "C" fn(Object, Object, Object, Object, Error) -> Object;
                let create = std::mem::transmute::<*const (), Later>(create as *const ());
                api.checked(|error| create(camera, none, none, none, error))?
            };
            let stream = NonNull::new(self.stream).ok_or(CameraError::NoStream)?.as_ptr();
            if (api.arv_camera_is_gv_device)(camera) != 0 {
                let (mode, size) = (c"socket-buffer".as_ptr(), c"socket-buffer-size".as_ptr());
                (api.g_object_set)(stream, mode, 0 as c_int, size, SOCKET_BYTES, none);
            }
            for _ in 0..(BUFFER_BYTES / payload.max(1)).clamp(8, 512) {
                (api.arv_stream_push_buffer)(stream, (api.arv_buffer_new_allocate)(payload));
            }
            api.checked(|error| (api.arv_camera_start_acquisition)(camera, error))
        }
    }

    fn disconnect(&mut self) {
        // SAFETY: both are null or owned by this, and are not used again.
        unsafe {
            if !self.stream.is_null() {
                (self.api.arv_camera_stop_acquisition)(self.camera, ptr::null_mut());
            }
            for object in
                [&mut self.stream, &mut self.camera].into_iter().filter(|it| !it.is_null())
            {
                (self.api.g_object_unref)(std::mem::take(object));
            }
        }
    }

    /// The next whole frame. A broken one shows as a gap in the frames' numbers.
    fn receive(&mut self) -> Result<Delivery, CameraError> {
        let api = self.api;
        if self.stream.is_null() {
            self.connect()?;
        }
        // SAFETY: the stream is open, and a buffer is this thread's until it is pushed back.
        unsafe {
            let mut broken = 0;
            loop {
                let buffer = (api.arv_stream_timeout_pop_buffer)(self.stream, self.patience);
                if buffer.is_null() {
                    // A camera that has restarted answers as ever, but has forgotten the stream.
                    return Err(CameraError::Silent);
                }
                let whole = (api.arv_buffer_get_status)(buffer) == SUCCESS;
                let shot = whole.then(|| self.copy(buffer));
                (api.arv_stream_push_buffer)(self.stream, buffer);
                broken += 1;
                match shot {
                    Some(Ok(shot)) => return Ok(Delivery::Frames(shot)),
                    Some(Err(cause)) => return Ok(Delivery::Fault(cause.to_string())),
                    None if broken < 100 => {}
                    None => {
                        return Err(CameraError::Broken);
                    }
                }
            }
        }
    }

    /// # Safety
    /// `buffer` must be one that was filled with success, and not yet given back.
    unsafe fn copy(&mut self, buffer: Object) -> Result<Shot, BadInput> {
        let (api, mut size, mut padding) = (self.api, 0, 0);
        // SAFETY: the caller vouches for the buffer, whose data has the size that it reports.
        let (bytes, shape, format, stamp, id) = unsafe {
            let data = (api.arv_buffer_get_data)(buffer, &raw mut size);
            if let Some(get) = api.arv_buffer_get_image_padding {
                get(buffer, &raw mut padding, &mut 0);
            }
            let sizes = [api.arv_buffer_get_image_height, api.arv_buffer_get_image_width];
            (
                if data.is_null() { &[][..] } else { std::slice::from_raw_parts(data, size) },
                sizes.map(|of| of(buffer).max(0) as usize),
                (api.arv_buffer_get_image_pixel_format)(buffer),
                (api.arv_buffer_get_timestamp)(buffer),
                (api.arv_buffer_get_frame_id)(buffer),
            )
        };
        let pixels = self.mono.unpack(bytes, shape, format, padding.max(0) as usize)?;
        let since = stamp.wrapping_sub(*self.epoch.get_or_insert(stamp)) as i64;
        let time = (stamp > 0).then(|| vec![since as f64 * 1e-9]);
        Ok(Shot {
            shape: shape.into(),
            pixels,
            time,
            index: Some(vec![id]),
            travel: None,
            parts: None,
        })
    }
}

impl Feed for Camera {
    fn next(&mut self) -> Delivery {
        self.receive().unwrap_or_else(|cause| {
            self.disconnect();
            std::thread::sleep(RETRY);
            Delivery::Lost(format!("the camera cannot be used: {cause}"))
        })
    }
}

impl Drop for Camera {
    fn drop(&mut self) {
        self.disconnect();
    }
}
