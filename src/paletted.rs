//! Pictures of up to 256 colours, as the report and the dashboard show them.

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
