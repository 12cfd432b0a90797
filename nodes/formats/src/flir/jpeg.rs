//! The FFF block that a radiometric JPEG spreads over its APP1 segments.

const APP1: u8 = 0xe1;
const START_OF_SCAN: u8 = 0xda;
const TAG: &[u8] = b"FLIR\0";
/// The tag, a version, and the segment's number and the last one's.
const PREFIX: usize = 8;

/// The block, if the picture has one.
pub(super) fn thermal_data(jpeg: &[u8]) -> Option<Vec<u8>> {
    let (mut rest, mut block) = (jpeg.get(2..)?, Vec::new());
    while let [0xff, marker, high, low, ..] = *rest
        && marker != START_OF_SCAN
    {
        if marker == 0xff {
            rest = &rest[1..];
            continue;
        }
        let end = (2 + usize::from(u16::from_be_bytes([high, low]))).clamp(4, rest.len());
        if marker == APP1 && rest[4..end].starts_with(TAG) {
            block.extend(rest.get(4 + PREFIX..end)?);
        }
        rest = &rest[end..];
    }
    block.starts_with(super::SIGNATURE).then_some(block)
}
