//! The doubts in what a program has been sent. Which rows it has used cannot be seen from outside.

use arrow_array::{Int32Array, RecordBatch};
use arrow_schema::DataType;
use thermopipe_schemas::doubts::{DOUBTS, RowDoubts};
use thermopipe_schemas::{Codes, Doubt, Header, Kind};

pub struct SentDoubts {
    all: Option<Doubt>,
    /// For each pixel of maps, row by row; empty for other records.
    by_pixel: Vec<Codes>,
    width: usize,
}

impl SentDoubts {
    pub fn new(inputs: &[Header]) -> Self {
        let image =
            inputs[0].image.as_ref().filter(|_| inputs.iter().all(|it| it.kind == Kind::Maps));
        let (count, width) = image.map_or((0, 0), |image| (image.pixel_count(), image.width));
        Self { all: None, by_pixel: vec![Codes::NONE; count], width }
    }

    fn pixel(&self, batch: &RecordBatch) -> impl Fn(usize) -> Option<usize> + use<> {
        let places = |name| {
            let places = arrow_cast::cast(batch.column_by_name(name)?, &DataType::Int32).ok()?;
            places.as_any().downcast_ref::<Int32Array>().cloned()
        };
        let (places, width, count) =
            (places("row").zip(places("col")), self.width, self.by_pixel.len());
        move |at| {
            let (rows, cols) = places.as_ref()?;
            let [row, col] = [rows, cols].map(|places| usize::try_from(places.value(at)).ok());
            Some(row? * width + col?).filter(|&pixel| pixel < count)
        }
    }

    pub fn add(&mut self, batch: &RecordBatch) {
        let (rows, pixel) = (RowDoubts::of(batch), self.pixel(batch));
        let (firsts, kinds) = rows.distinct();
        let doubts =
            firsts.into_iter().map(|row| rows.doubt(row).filter(|_| rows.flag(row).measured));
        let doubts: Vec<Option<Doubt>> = doubts.collect();
        for (row, kind) in kinds.into_iter().enumerate() {
            if let Some((doubt, pixel)) =
                doubts[kind as usize].as_ref().and_then(|it| Some((it, pixel(row)?)))
            {
                self.by_pixel[pixel] = self.by_pixel[pixel] | doubt.codes();
            }
        }
        for doubt in doubts.into_iter().flatten() {
            let known = self.all.as_ref().map_or(Codes::NONE, Doubt::codes);
            self.all = Doubt::merged(self.all.take().into_iter().chain(doubt.without(known)));
        }
    }

    /// What each row of the program's answer inherits: nothing if it says itself which rows are in
    /// doubt, those of its own pixel if it is a map made from maps, and otherwise all.
    pub fn inherited_by(&self, answer: &RecordBatch) -> impl Fn(usize, bool) -> Option<Doubt> {
        let (says, pixel) = (answer.column_by_name(DOUBTS).is_some(), self.pixel(answer));
        move |row, _| match pixel(row) {
            _ if says => None,
            Some(pixel) => Doubt::read(self.by_pixel[pixel], ""),
            None => self.all.clone(),
        }
    }
}
