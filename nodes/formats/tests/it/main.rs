//! Each format, on small files that the tests write byte by byte.

mod flir;
mod hdf5;
mod irb;
mod mat;
mod mutation;
mod npy;
mod npz;
mod others;
mod ptw;
mod shots;
mod support;
#[cfg(target_os = "linux")]
mod system;
mod table;
mod text;
mod tiff;
