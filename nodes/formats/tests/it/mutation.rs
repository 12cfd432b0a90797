//! Damaged files: each is read consistently or refused by name, and none panics or hangs.

use std::path::Path;

use ::tiff::encoder::{Compression, DeflateLevel};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use thermopipe_formats::text;

use crate::support::{Folder, Whole, counts};
use crate::{npy, ptw, table, tiff};

const ROUNDS: usize = 1500;

fn mutants(original: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut random = Pcg64Mcg::seed_from_u64(original.len() as u64);
    (0..ROUNDS).map(move |_| {
        let mut bytes = original.to_vec();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..bytes.len());
            let borrowed = original[random.random_range(0..original.len())];
            match random.random_range(0..8) {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, borrowed),
                2 => bytes[at..].iter_mut().take(4).for_each(|byte| *byte = 0xff),
                3 => bytes[at] = borrowed,
                4 => bytes[at] = 0,
                5 => bytes[at] ^= 1 << random.random_range(0..8),
                _ => bytes[at] = random.random(),
            }
        }
        bytes
    })
}

fn survives(original: &[u8]) {
    // `fuzz/run` starts from these files.
    if let Some(seeds) = std::env::var_os("FUZZ_SEEDS") {
        std::fs::write(Path::new(&seeds).join(original.len().to_string()), original).unwrap();
    }
    let folder = Folder::new();
    let mut refused = 0;
    for bytes in mutants(original) {
        let path = folder.write("mutant", &bytes);
        match thermopipe_formats::open(&path).and_then(Whole::of) {
            Ok(Whole { description, bytes, .. }) => {
                let frames = bytes.len() / description.frame_bytes();
                assert!(frames > 0 && description.frame_count == Some(frames as u64));
            }
            Err(error) => {
                assert!(error.place.contains("mutant"), "{error}");
                refused += 1;
            }
        }
        std::fs::remove_file(path).unwrap();
    }
    assert!((1..ROUNDS).contains(&refused), "{refused}");
}

#[test]
fn of_npy() {
    survives(&npy::recording(3));
    survives(&npy::array("'>f4'", "True", "(2, 3, 4)", &[1; 96]));
}

#[test]
fn of_npz_and_irb() {
    let members = [("frames.npy", npy::recording(3))];
    survives(&crate::npz::archive(zip::CompressionMethod::Deflated, &members));
    survives(&crate::irb::irb(0, &[7; 24]));
}

#[test]
fn of_ptw() {
    survives(&ptw::recording(0.0025, &[1000, 3000, 6000, 11_000]));
}

#[test]
fn of_tiff() {
    survives(&tiff::imagej("images=3", 3));
    survives(&tiff::packed(12));
    survives(&tiff::imagej("images=4\ncf=0\nc0=1\nc1=2", 4));
    survives(&tiff::stack(&counts(3), Compression::Uncompressed, true));
    survives(&tiff::stack(&counts(3), Compression::Lzw, false));
    survives(&tiff::stack(&counts(2), Compression::Deflate(DeflateLevel::Fast), false));
}

#[test]
fn of_tables() {
    let original = "Run \"7\" µ\r\nnote;Time (ms)\n\"a;\"\"b\";0,5\n# c\n\tx y,;1.250,5e0\n;−3\n";
    for bytes in mutants(original.replace("e0", "").as_bytes()).chain(mutants(original.as_bytes()))
    {
        match table::times(&text::decode(&bytes)) {
            Ok(times) => assert!(times.iter().all(|time| time.is_finite())),
            Err(error) => assert!(error.place.starts_with("t.csv")),
        }
    }
}

#[test]
fn of_matlab() {
    for compressed in [false, true] {
        survives(&crate::mat::with_times(compressed));
        survives(&crate::mat::cells_in_a_struct(compressed));
    }
}

#[test]
fn of_text_hcc_and_png() {
    survives(&crate::text::irbis("40.5"));
    survives(crate::text::flir_tools().as_bytes());
    survives(&crate::others::hcc(3, 9));
    survives(&crate::others::png(&counts(1)));
}

#[test]
fn of_flir() {
    [crate::flir::sequence(), crate::flir::jpeg(), crate::flir::sfmov()]
        .iter()
        .for_each(|bytes| survives(bytes));
}
