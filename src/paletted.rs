//! Pictures of up to 256 colours, as the report and the dashboard show them.

use thermopipe_schemas::figures::Colours;

/// The colour of a pixel without a value.
pub const GREY: [u8; 3] = [176, 180, 186];
/// A palette leaves the last of a picture's 256 colours free for [`GREY`].
const SHADES: u8 = 255;
/// One turn: dark, blue, pale, red, and dark again, with lightness even in between.
const TURN: [[f64; 3]; 9] = [
    [44.0, 22.0, 56.0],
    [76.0, 62.0, 150.0],
    [88.0, 124.0, 196.0],
    [150.0, 186.0, 214.0],
    [240.0, 236.0, 232.0],
    [222.0, 168.0, 134.0],
    [190.0, 92.0, 76.0],
    [130.0, 38.0, 78.0],
    [44.0, 22.0, 56.0],
];

/// The 255 shades of a colour scale, from its lowest value to its highest.
pub fn palette(colours: Colours) -> Vec<[u8; 3]> {
    (0..SHADES).map(|shade| colour(colours, f64::from(shade) / f64::from(SHADES - 1))).collect()
}

fn colour(colours: Colours, share: f64) -> [u8; 3] {
    match colours {
        Colours::Sequential => colorous::VIRIDIS.eval_continuous(share).into_array(),
        Colours::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - share).into_array(),
        Colours::Cyclic => {
            let place = share * (TURN.len() - 1) as f64;
            let before = (place as usize).min(TURN.len() - 2);
            let mix = |from: f64, to: f64| from + (to - from) * (place - before as f64);
            [0, 1, 2].map(|channel| mix(TURN[before][channel], TURN[before + 1][channel]) as u8)
        }
    }
}

/// The PNG of `shades`, row by row, each of which is a place in the `palette`. There is none of an
/// image without pixels.
pub fn png(shades: &[u8], width: usize, palette: impl Iterator<Item = [u8; 3]>) -> Option<Vec<u8>> {
    let (mut bytes, height) = (Vec::new(), shades.len().checked_div(width)?);
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette.flatten().collect::<Vec<u8>>());
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header().ok()?;
    writer.write_image_data(shades).ok()?;
    writer.finish().ok()?;
    Some(bytes)
}
