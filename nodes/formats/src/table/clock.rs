//! Times as dates and as clocks show them.

use chrono::{DateTime, NaiveDateTime, NaiveTime, Timelike};

const DAY: f64 = 86_400.0;
const DATES: [&str; 9] = [
    "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d-%b-%Y", "%d %B %Y",
    "%B %d %Y",
];
const CLOCKS: [&str; 3] = ["%H:%M:%S%.f", "%I:%M:%S%.f %p", "%I:%M:%S%.f%p"];

/// Whole seconds, and nanoseconds, so that no digit is lost before the first is taken off.
type Moment = (i64, u32);

/// The seconds of each of `cells` since the first, or the place of one that is unlike the others.
pub(super) fn seconds(cells: &[String]) -> Result<Vec<f64>, usize> {
    let plain = |cell: &String| {
        let cell = cell.replace(", ", " ").replace(',', ".");
        cell.trim_end_matches(" UTC").replacen('T', " ", 1)
    };
    let cells: Vec<String> = cells.iter().map(plain).collect();
    let read = |moment: &dyn Fn(&str) -> Option<Moment>| {
        let moments = cells.iter().enumerate().map(|(row, cell)| moment(cell).ok_or(row));
        let moments = moments.collect::<Result<Vec<_>, usize>>()?;
        let since = |own: &Moment| {
            (own.0 - moments[0].0) as f64 + (f64::from(own.1) - f64::from(moments[0].1)) / 1e9
        };
        Ok(moments.iter().map(since).collect())
    };
    let of_date = |own: NaiveDateTime| (own.and_utc().timestamp(), own.nanosecond());
    let of_day = |own: NaiveTime| (own.num_seconds_from_midnight().into(), own.nanosecond());
    let mut readings: Vec<Result<Vec<f64>, usize>> = vec![read(&|cell| {
        Some(of_date(DateTime::parse_from_str(cell, "%Y-%m-%d %H:%M:%S%.f%#z").ok()?.naive_utc()))
    })];
    for clock in CLOCKS {
        let alone = read(&|cell| NaiveTime::parse_from_str(cell, clock).ok().map(of_day));
        readings.push(alone.map(|times| unwrapped(times, DAY)));
        for form in DATES.map(|date| format!("{date} {clock}")) {
            readings
                .push(read(&|cell| NaiveDateTime::parse_from_str(cell, &form).ok().map(of_date)));
        }
    }
    // A spreadsheet shows minutes and seconds with a fraction. Without one they may be hours.
    let short = read(&|cell| {
        let time = NaiveTime::parse_from_str(&format!("0:{cell}"), CLOCKS[0]).ok()?;
        cell.contains('.').then(|| of_day(time))
    });
    readings.push(short.map(|times| unwrapped(times, 3600.0)));

    // Day and month are taken in the order that makes a night last one day, and not a month.
    let span = |times: &Vec<f64>| times.last().map_or(0.0, |last| last.abs());
    let furthest = readings.iter().filter_map(|reading| reading.as_ref().err().copied()).max();
    let best = readings.into_iter().flatten().min_by(|a, b| span(a).total_cmp(&span(b)));
    best.ok_or(furthest.unwrap_or(0))
}

/// The times of a clock that starts again after each `period`.
fn unwrapped(mut times: Vec<f64>, period: f64) -> Vec<f64> {
    for row in 1..times.len() {
        times[row] += period * ((times[row - 1] - times[row]) / period - 0.5).ceil().max(0.0);
    }
    times
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_of_writing_a_time_gives_the_same_seconds() {
        for cells in [
            ["23:59:59.5", "00:00:01"],
            ["11:59:59,5 PM", "12:00:01,0 AM"],
            ["59:59.5", "00:01.0"],
            ["2026-03-14T23:59:59.500Z", "2026-03-15T00:00:01Z"],
            ["2026-03-29 01:59:59.5+01:00", "2026-03-29 03:00:01+02:00"],
            ["01/02/2026 23:59:59.5", "02/02/2026 00:00:01"],
            ["02/01/2026 23:59:59.5", "02/02/2026 00:00:01"],
            ["31 Dec 2026 23:59:59.5", "1 January 2027 00:00:01"],
            ["Dec 31, 2026 11:59:59.5 PM", "Jan 1, 2027 12:00:01 AM"],
            ["31.12.2026, 23:59:59,5", "01.01.2027, 00:00:01"],
        ] {
            assert_eq!(seconds(&cells.map(Into::into)), Ok(vec![0.0, 1.5]), "{cells:?}");
        }
        assert_eq!(seconds(&["12:30", "12:31"].map(Into::into)), Err(0));
        assert_eq!(seconds(&["12:30:00", "soon"].map(Into::into)), Err(1));
    }
}
