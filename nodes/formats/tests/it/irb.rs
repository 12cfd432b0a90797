use crate::support::{assert_refused, counts, kelvin, little_endian, read};

/// One image of 3 rows and 4 columns, whose table rises by 2 K from 200 K.
pub fn irb(compression: u8, pixels: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; 96 + 1728];
    let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
    put(0, b"\xffIRB\0VARIOCAM");
    for (at, value) in [(25, 64), (29, 1), (64, 1), (76, 96), (80, 1728 + pixels.len() as u32)] {
        put(at, &value.to_le_bytes());
    }
    put(96, &[2, 0, compression, 0, 4, 0, 3, 0]);
    (0..256).for_each(|k| put(156 + 4 * k, &(200.0 + 2.0 * k as f32).to_le_bytes()));
    [&bytes, pixels].concat()
}

#[test]
fn counts_are_read_plain_or_in_runs_and_become_kelvin_by_the_table() {
    let plain = irb(0, &little_endian(&counts(1)));
    let low = counts(1).into_iter().map(|count| count as u8);
    let in_runs = irb(1, &Vec::from_iter(low.chain([4, 3, 8, 4])));
    for bytes in [&plain, &in_runs] {
        assert_eq!(read(bytes).unwrap().counts(), counts(1));
        assert_eq!(kelvin(bytes)[0], 200.0 + 2.0 * 1000.0 / 256.0);
    }
    assert_refused(&irb(2, &[0; 24]), "packed in a way that is not read");
    assert_refused(&plain.repeat(2), "further frames");
}
