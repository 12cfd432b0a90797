//! Frequencies that a frame rate cannot tell apart.

/// In periods over the whole recording: what tells two tones apart.
const LEAST_SLIP: f64 = 0.1;
/// Tones that differ by this share of the lowest frequency never count as aliases.
const NEAREST_ALIAS: f64 = 0.01;

/// What a frequency is mistaken for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Alias {
    /// Every frame sees the same phase.
    Zero,
    /// Frames see two opposite phases, and so only one part of the wave.
    HalfRate,
    /// Another frequency of the list.
    Other(f64),
}

/// The first frequency that cannot be measured in `frames` frames at `rate`, and why.
pub fn first_clash(frequencies: &[f64], rate: f64, frames: Option<u64>) -> Option<(f64, Alias)> {
    // Tones that slip by under a tenth of a period in the whole recording look alike. A recording
    // that is simply too short is not a matter of aliasing.
    let lowest = frequencies.iter().copied().fold(f64::INFINITY, f64::min);
    let near = frames
        .map_or(1e-6 * rate, |frames| LEAST_SLIP * rate / frames as f64)
        .min(NEAREST_ALIAS * lowest);
    let seen = |frequency: f64| (frequency - (frequency / rate).round() * rate).abs();
    frequencies.iter().enumerate().find_map(|(at, &frequency)| {
        let is = |other: f64| (seen(frequency) - other).abs() < near;
        let other = frequencies[..at].iter().find(|&&other| is(seen(other)));
        let alias = match other {
            _ if is(0.0) => Alias::Zero,
            _ if is(rate / 2.0) => Alias::HalfRate,
            other => Alias::Other(*other?),
        };
        Some((frequency, alias))
    })
}
