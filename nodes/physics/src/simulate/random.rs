//! Random numbers that depend on what they are for, and never on the order of drawing.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Noise,
    Pattern,
    DeadPixels,
    LostFrames,
    Texture,
}

/// The generator for one purpose at one `place`, such as a frame's number.
pub(super) fn generator(seed: u64, purpose: Purpose, place: &[u64]) -> Pcg64Mcg {
    let key = place.iter().fold(mix(mix(seed) ^ purpose as u64), |key, &part| mix(key ^ part));
    Pcg64Mcg::seed_from_u64(key)
}

/// One step of SplitMix64 (Steele, Lea and Flood 2014).
fn mix(key: u64) -> u64 {
    let key = key.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ (key >> 31)
}
