//! Views of a file without a copy.
//!
//! Touching a mapped page kills the process once the file has been truncated. So a file is mapped
//! only under a read lease, which Linux grants if nobody has the file open for writing, and which
//! holds back any writer until it is given up (or for `fs.lease-break-time`, 45 s by default).

#[cfg(target_os = "linux")]
pub(crate) use leased::Mapper;
#[cfg(not(target_os = "linux"))]
pub(crate) use unleased::Mapper;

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

    /// Maps parts of a leased file. The lease ends when this and all its views are dropped.
    pub struct Mapper(Arc<Lease>);

    struct Lease(File);

    struct View {
        map: Mmap,
        _lease: Arc<Lease>,
    }

    impl Mapper {
        /// `None` if the file is being written, belongs to another user or is not on a local disk.
        pub fn lease(file: &File) -> Option<Self> {
            let file = file.try_clone().ok()?;
            // A waiting writer is announced by SIGIO, which kills. SIGURG is ignored by default.
            let leased = !is_fuse(&file)
                && control(&file, F_SETSIG, libc::SIGURG) == 0
                && control(&file, libc::F_SETLEASE, libc::F_RDLCK) == 0;
            leased.then(|| Self(Arc::new(Lease(file))))
        }

        /// Whether another program wants to write the file.
        pub fn is_contested(&self) -> bool {
            control(&self.0.0, libc::F_GETLEASE, 0) != libc::F_RDLCK
        }

        /// Each view is a mapping of its own, so its pages leave memory when it is dropped. They
        /// are all faulted in here, in one call, and not one by one in a kernel.
        pub fn view(&self, offset: u64, length: usize) -> Option<Buffer> {
            let file = &self.0.0;
            if file.metadata().ok()?.len() < offset + length as u64 {
                return None;
            }
            // SAFETY: the range lies in the file, which the view's lease keeps from changing.
            let map = unsafe { MmapOptions::new().offset(offset).len(length).populate().map(file) };
            let view = Arc::new(View { map: map.ok()?, _lease: self.0.clone() });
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
    pub enum Mapper {}

    impl Mapper {
        pub fn lease(_: &std::fs::File) -> Option<Self> {
            None
        }

        pub fn is_contested(&self) -> bool {
            match *self {}
        }

        pub fn view(&self, _offset: u64, _length: usize) -> Option<arrow_buffer::Buffer> {
            match *self {}
        }
    }
}
