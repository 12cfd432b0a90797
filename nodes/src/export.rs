//! Frames and maps as files of images.

mod picture;

pub use self::picture::Picture;
