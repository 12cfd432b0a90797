//! Views of a file without a copy.
//!
//! Touching a mapped page kills the process once the file has been truncated. So a file is mapped
//! only under a read lease, which Linux grants if nobody has the file open for writing, and which
//! holds back any writer until it is given up (or for `fs.lease-break-time`, 45 s by default).

use std::fs::File;

use arrow_buffer::Buffer;

#[cfg(target_os = "linux")]
use self::leased::LeasedFile;
#[cfg(not(target_os = "linux"))]
use self::unleased::LeasedFile;

/// Maps parts of a leased file. The lease ends when this and all its views are dropped.
pub(crate) struct Mapper {
    file: LeasedFile,
    /// What was mapped beyond the last view, and where that starts in the file.
    ahead: Option<(u64, Buffer)>,
}

impl Mapper {
    /// `None` if the file is being written, belongs to another user or is not on a local disk.
    pub fn lease(file: &File) -> Option<Self> {
        Some(Self { file: LeasedFile::new(file)?, ahead: None })
    }

    /// Whether another program wants to write the file.
    pub fn is_contested(&self) -> bool {
        self.file.is_contested()
    }

    /// `length` bytes from `offset` on. If they are not mapped yet, up to `further` more are mapped
    /// with them, since one mapping for many small views is much quicker than one for each.
    pub fn view(&mut self, offset: u64, length: usize, further: usize) -> Option<Buffer> {
        let rest = self.ahead.take().and_then(|(start, ahead)| {
            let skipped = usize::try_from(offset.checked_sub(start)?).ok()?;
            (ahead.len().checked_sub(skipped)? >= length).then(|| ahead.slice(skipped))
        });
        let mapped = rest.or_else(|| self.file.map(offset, length, further))?;
        self.ahead =
            (mapped.len() > length).then(|| (offset + length as u64, mapped.slice(length)));
        Some(mapped.slice_with_length(0, length))
    }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod leased {
    use std::fs::File;
    use std::mem::MaybeUninit;
    use std::os::fd::AsRawFd;
    use std::ptr::NonNull;
    use std::sync::Arc;

    use arrow_buffer::Buffer;
    use libc::c_int;
    use memmap2::{Mmap, MmapOptions};

    /// From `asm-generic/fcntl.h`; the `libc` crate lacks it.
    const F_SETSIG: c_int = 10;
    /// Linux maps at least this many bytes of a cached file at each fault.
    const FAULT_AROUND: usize = 64 << 10;

    pub struct LeasedFile(Arc<Lease>);

    struct Lease(File);

    struct View {
        map: Mmap,
        _lease: Arc<Lease>,
    }

    impl LeasedFile {
        pub fn new(file: &File) -> Option<Self> {
            let file = file.try_clone().ok()?;
            // A waiting writer is announced by SIGIO, which kills. SIGURG is ignored by default.
            let leased = !is_fuse(&file)
                && control(&file, F_SETSIG, libc::SIGURG) == 0
                && control(&file, libc::F_SETLEASE, libc::F_RDLCK) == 0;
            leased.then(|| Self(Arc::new(Lease(file))))
        }

        pub fn is_contested(&self) -> bool {
            control(&self.0.0, libc::F_GETLEASE, 0) != libc::F_RDLCK
        }

        /// The pages leave memory when the last view of them is dropped. They are all faulted in
        /// here, since a prefetch of a page that is not does nothing.
        pub fn map(&self, offset: u64, length: usize, further: usize) -> Option<Buffer> {
            let file = &self.0.0;
            let beyond = file.metadata().ok()?.len().checked_sub(offset + length as u64)?;
            let length = length + beyond.min(further as u64) as usize;
            // SAFETY: the range lies in the file, which the view's lease keeps from changing.
            let map = unsafe { MmapOptions::new().offset(offset).len(length).map(file) };
            let view = Arc::new(View { map: map.ok()?, _lease: self.0.clone() });
            // `MAP_POPULATE` visits each page, and so takes up to four times as long.
            for byte in view.map.iter().step_by(FAULT_AROUND).chain(view.map.last()) {
                std::hint::black_box(*byte);
            }
            let start = NonNull::from(&view.map[..]).cast();
            // SAFETY: `view` keeps `length` bytes at `start` mapped, and Arrow never writes to them.
            Some(unsafe { Buffer::from_custom_allocation(start, length, view) })
        }
    }

    impl Drop for Lease {
        fn drop(&mut self) {
            control(&self.0, libc::F_SETLEASE, libc::F_UNLCK);
        }
    }

    fn control(file: &File, command: c_int, argument: c_int) -> c_int {
        // SAFETY: the descriptor is open, and this module's commands all take an integer.
        unsafe { libc::fcntl(file.as_raw_fd(), command, argument) }
    }

    /// FUSE grants leases, but its files can change elsewhere.
    fn is_fuse(file: &File) -> bool {
        let mut system = MaybeUninit::<libc::statfs>::uninit();
        // SAFETY: the descriptor is open, and `system` is read only once `fstatfs` has filled it.
        unsafe {
            libc::fstatfs(file.as_raw_fd(), system.as_mut_ptr()) != 0
                || i128::from(system.assume_init().f_type) == i128::from(libc::FUSE_SUPER_MAGIC)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod unleased {
    /// Other systems have no leases, so their files are read.
    pub enum LeasedFile {}

    impl LeasedFile {
        pub fn new(_: &std::fs::File) -> Option<Self> {
            None
        }

        pub fn is_contested(&self) -> bool {
            match *self {}
        }

        pub fn map(&self, _: u64, _: usize, _: usize) -> Option<arrow_buffer::Buffer> {
            match *self {}
        }
    }
}
