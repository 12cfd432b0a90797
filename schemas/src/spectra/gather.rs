//! From rows of spectra to whole spectra.

use std::collections::HashMap;

use arrow_array::{Float64Array, RecordBatch};
use arrow_schema::ArrowError;

use super::{Origin, batch, origin_columns, origin_fields, origins};
use crate::{Header, column};

/// Puts the rows of spectra, in any order and in any batches, back into whole spectra. A
/// wavelength that was left out has NaN for its values.
pub struct Gather {
    header: Header,
    /// The columns of values.
    names: Vec<String>,
    /// The spectra that have begun, each with its values and how many wavelengths have come.
    drafts: Vec<(Origin, Vec<Vec<f64>>, usize)>,
    places: HashMap<String, usize>,
}

impl Gather {
    /// For an edge of spectra.
    pub fn new(header: &Header) -> Self {
        let values = header.schema.fields().iter().skip(origin_fields().len() + 1);
        let names = values.map(|field| field.name().clone()).collect();
        Self { header: header.clone(), names, drafts: Vec::new(), places: HashMap::new() }
    }

    /// Takes more rows. They are given back at once if they are whole spectra, as they mostly are.
    pub fn push(&mut self, rows: RecordBatch) -> Result<Option<RecordBatch>, ArrowError> {
        let all = &self.header.wavelengths;
        let wavelengths = column::<Float64Array>(&rows, "wavelength")?.values();
        let keys = &rows.columns()[..origin_fields().len()];
        if wavelengths.chunks(all.len().max(1)).all(|spectrum| spectrum == all)
            && keys == origin_columns(&origins(&rows, all.len())?, all.len())
        {
            return Ok(Some(rows));
        }
        let columns = self.names.iter().map(|name| column::<Float64Array>(&rows, name));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        for (row, origin) in origins(&rows, 1)?.into_iter().enumerate() {
            let place = *self.places.entry(format!("{origin:?}")).or_insert(self.drafts.len());
            if place == self.drafts.len() {
                self.drafts.push((origin, vec![vec![f64::NAN; all.len()]; columns.len()], 0));
            }
            let (_, values, count) = &mut self.drafts[place];
            *count += 1;
            let at = all.binary_search_by(|known| known.total_cmp(&wavelengths[row]));
            let at = at.ok().filter(|_| *count <= all.len()).ok_or_else(|| {
                let fault = "a spectrum has a new wavelength, or one twice; keep them as they are";
                ArrowError::InvalidArgumentError(fault.into())
            })?;
            values.iter_mut().zip(&columns).for_each(|(values, from)| values[at] = from.value(row));
        }
        match self.drafts.iter().all(|draft| draft.2 == all.len()) {
            true => self.finish(),
            false => Ok(None),
        }
    }

    /// The spectra that have begun, as far as they have come.
    pub fn finish(&mut self) -> Result<Option<RecordBatch>, ArrowError> {
        self.places.clear();
        let (mut origins, mut columns) = (Vec::new(), vec![Vec::new(); self.names.len()]);
        for (origin, values, _) in self.drafts.drain(..) {
            origins.push(origin);
            columns.iter_mut().zip(values).for_each(|(column, values)| column.extend(values));
        }
        (!origins.is_empty()).then(|| batch(&self.header, &origins, columns)).transpose()
    }
}
