use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use thermopipe_schemas::column;

use super::*;

fn add_number(shelf: &mut Shelf, number: i64) {
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![number]));
    let batch = RecordBatch::try_from_iter([("n", numbers)]).unwrap();
    let schema = batch.schema();
    shelf.add(false, |file| part::write(file, &schema, &[batch])).unwrap();
    shelf.tend(&schema, &Retention::default());
}

/// As an outside reader does it: by the table's name, listing first and opening then.
fn numbers(table: &Path) -> io::Result<Vec<i64>> {
    let mut numbers = Vec::new();
    for path in parts_in(table).map_err(io::Error::other)? {
        for batch in part::read(&path)? {
            numbers.extend(column::<Int64Array>(&batch.unwrap(), "n").unwrap().values());
        }
    }
    Ok(numbers)
}

#[test]
fn a_reader_sees_each_row_once_while_parts_are_merged_and_after_a_restart() {
    merge_under_a_reader(&tempfile::tempdir().unwrap());
}

#[test]
fn so_it_does_in_a_table_that_is_no_link() {
    let run = tempfile::tempdir().unwrap();
    fs::create_dir(run.path().join("t")).unwrap();
    merge_under_a_reader(&run);
    assert!(!run.path().join("t").is_symlink());
}

#[test]
fn a_swap_that_was_cut_short_is_undone() {
    let run = tempfile::tempdir().unwrap();
    let table = run.path().join("t");
    let mut shelf = Shelf::open(run.path(), "t", false).unwrap();
    (0..3).for_each(|number| add_number(&mut shelf, number));
    for folder in ["9.former", "10"] {
        fs::create_dir_all(hidden_folder(&table).join(folder)).unwrap();
    }
    fs::rename(&table, hidden_folder(&table).join("10.former")).unwrap();
    add_number(&mut Shelf::open(run.path(), "t", true).unwrap(), 3);
    assert_eq!(numbers(&table).unwrap(), [0, 1, 2, 3]);
}

fn merge_under_a_reader(run: &tempfile::TempDir) {
    let (table, written, done) = (run.path().join("t"), AtomicI64::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let mut reads = 0;
            while !done.load(SeqCst) || (reads == 0 && numbers(&table).is_ok()) {
                let before = written.load(SeqCst);
                // Windows moves no folder in which a file is open.
                thread::sleep(Duration::from_millis(5));
                let Some(seen) = numbers(&table).ok().filter(|seen| !seen.is_empty()) else {
                    continue;
                };
                assert!(seen.iter().copied().take(before as usize).eq(0..before), "{seen:?}");
                assert!(seen.is_sorted_by(|a, b| a < b), "{seen:?}");
                reads += 1;
            }
        });
        for start in [0, 150] {
            let mut shelf = Shelf::open(run.path(), "t", true).unwrap();
            for number in start..start + 150 {
                add_number(&mut shelf, number);
                written.store(number + 1, SeqCst);
            }
            shelf.close();
        }
        done.store(true, SeqCst);
        reader.join().unwrap();
    });
    assert!(parts_in(&table).unwrap().len() <= 300 - 2 * (FAN_IN - 1));
    assert!(numbers(&table).unwrap().into_iter().eq(0..300));
}
