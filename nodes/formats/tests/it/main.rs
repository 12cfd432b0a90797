//! Each format, on small files that the tests write byte by byte.

mod flir;
mod mutation;
mod npy;
mod ptw;
mod support;
#[cfg(target_os = "linux")]
mod system;
mod table;
mod tiff;
