use rust_hdf5::{H5File, VarLenUnicode};
use thermopipe_formats::{Clock, SampleType};

use crate::mat::by_columns;
use crate::support::{Folder, assert_refused, counts, kelvin, read};

fn file(matlab: bool, fill: impl FnOnce(&H5File)) -> Vec<u8> {
    let folder = Folder::new();
    let path = folder.path().join("new.h5");
    let file = H5File::options().userblock(if matlab { 512 } else { 0 }).create(&path).unwrap();
    fill(&file);
    file.close().unwrap();
    let mut bytes = std::fs::read(path).unwrap();
    if matlab {
        bytes[..128].copy_from_slice(format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file").as_bytes());
    }
    bytes
}

#[test]
fn chunks_of_any_shape_give_the_same_frames_and_a_cut_is_refused() {
    for chunk in [None, Some([1, 3, 4]), Some([3, 2, 3]), Some([7, 1, 1])] {
        let bytes = file(false, |file| {
            let plain = file.new_dataset::<u16>().shape([7, 3, 4]);
            let builder = match chunk {
                Some(chunk) => plain.chunk(&chunk).shuffle_deflate(3),
                None => plain,
            };
            builder.create("frames").unwrap().write_raw(&counts(7)).unwrap();
        });
        let whole = read(&bytes).unwrap();
        assert_eq!(
            (whole.counts(), whole.description.dataset.as_deref()),
            (counts(7), Some("/frames"))
        );
        assert_refused(&bytes[..bytes.len() - 30], "cut off");
    }
}

#[test]
fn pythermondts_layout_gives_frames_times_and_temperatures() {
    let with_domain = |symbol: &str| {
        file(false, |file| {
            let (data, meta) =
                (file.create_group("Data").unwrap(), file.create_group("MetaData").unwrap());
            let frames_last: Vec<u16> = (0..36).map(|k| counts(3)[k % 3 * 12 + k / 3]).collect();
            data.new_dataset::<u16>()
                .shape([3, 4, 3])
                .create("Tdata")
                .unwrap()
                .write_raw(&frames_last)
                .unwrap();
            let table: Vec<f64> = (0..2000).map(|count| 200.0 + f64::from(count) / 8.0).collect();
            meta.new_dataset::<f64>()
                .shape([2000])
                .create("LookUpTable")
                .unwrap()
                .write_raw(&table)
                .unwrap();
            let domain = meta.new_dataset::<f64>().shape([3]).create("DomainValues").unwrap();
            domain.write_raw(&[0.0, 0.25, 0.5]).unwrap();
            let unit = domain.new_attr::<VarLenUnicode>().shape(()).create("Unit").unwrap();
            unit.write_string(&format!(r#"{{"name": "any", "symbol": "{symbol}"}}"#)).unwrap();
        })
    };
    let whole = read(&with_domain("s")).unwrap();
    assert_eq!((whole.counts(), whole.description.clock.mean_rate()), (counts(3), Some(4.0)));
    assert_eq!(kelvin(&with_domain("s"))[..2], [325.0, 325.875]);
    assert_eq!(read(&with_domain("Hz")).unwrap().description.clock, Clock::Unknown);
}

#[test]
fn matlab_7_3_is_read_in_matlabs_order_from_arrays_and_cells() {
    let array = file(true, |file| {
        let values: Vec<f32> = by_columns(&counts(5)).into_iter().map(f32::from).collect();
        file.new_dataset::<f32>().shape([5, 4, 3]).create("T").unwrap().write_raw(&values).unwrap();
    });
    let expected: Vec<f64> = counts(5).into_iter().map(f64::from).collect();
    assert_eq!(SampleType::F32.to_f64(&read(&array).unwrap().bytes), expected);
    let cells = file(true, |file| {
        let (contents, names) = (file.create_group("#refs#").unwrap(), ["c", "a", "b"]);
        for (name, frame) in names.iter().zip(counts(3).chunks(12)) {
            contents
                .new_dataset::<u16>()
                .shape([4, 3])
                .create(name)
                .unwrap()
                .write_raw(&by_columns(frame))
                .unwrap();
        }
        let cells =
            file.new_dataset::<u64>().object_references().shape([3, 1]).create("images").unwrap();
        cells.write_object_references(&["/#refs#/c", "/#refs#/a", "/#refs#/b"]).unwrap();
    });
    assert_eq!(read(&cells).unwrap().counts(), counts(3));
}

#[test]
fn a_dataset_far_larger_than_its_file_is_refused() {
    let bytes = file(false, |file| {
        file.new_dataset::<u16>()
            .shape([1 << 40, 64, 64])
            .chunk(&[1, 64, 64])
            .resizable()
            .create("T")
            .unwrap();
    });
    assert_refused(&bytes, "far larger");
}

#[test]
fn large_contiguous_frames_are_the_same_whether_or_not_their_place_can_be_told() {
    let varied: Vec<u16> = (0..3 * 400).map(|k| 5 * k).collect();
    let blank_ends: Vec<u16> = (0..3 * 400).map(|k| u16::from(k == 600)).collect();
    for values in [varied, blank_ends] {
        let bytes = file(false, |file| {
            file.new_dataset::<u16>()
                .shape([900])
                .create("zeros")
                .unwrap()
                .write_raw(&[0_u16; 900])
                .unwrap();
            file.new_dataset::<u16>()
                .shape([3, 20, 20])
                .create("T")
                .unwrap()
                .write_raw(&values)
                .unwrap();
        });
        assert_eq!(read(&bytes).unwrap().counts(), values);
    }
}

#[test]
fn packed_values_are_scaled_and_the_fill_value_is_none() {
    let bytes = file(false, |file| {
        let frames = file.new_dataset::<u16>().shape([5, 3, 4]).create("T").unwrap();
        frames.write_raw(&counts(5)).unwrap();
        for (name, value) in [("scale_factor", 0.01), ("add_offset", 15.0)] {
            frames.new_attr::<f64>().shape(()).create(name).unwrap().write_numeric(&value).unwrap();
        }
        let fill = frames.new_attr::<u16>().shape(()).create("_FillValue").unwrap();
        fill.write_numeric(&1007_u16).unwrap();
        let unit = frames.new_attr::<VarLenUnicode>().shape(()).create("units").unwrap();
        unit.write_string("degrees_C").unwrap();
    });
    assert_eq!(read(&bytes).unwrap().counts(), counts(5));
    let kelvin = kelvin(&bytes);
    assert!((kelvin[0] - 298.15).abs() < 1e-4 && kelvin[1].is_nan());
}
