//! What the lines above a frame say, as IRBIS, FLIR Tools and ResearchIR write them.

#[derive(Debug, Default)]
pub(super) struct Header {
    pub height: Option<u64>,
    pub width: Option<u64>,
    pub unit: Option<String>,
    pub frame_rate: Option<f64>,
    /// Of the lock-in that made a map.
    pub frequency: Option<f64>,
    /// The time of the frame that follows, in microseconds.
    pub stamp: Option<i64>,
}

impl Header {
    /// Takes note of a line that is not pixels.
    pub fn read(&mut self, line: &str) {
        let line = &line[..line.floor_char_boundary(512)];
        let padding = [' ', '\t', ',', ';', '"', '#'];
        let line = line.trim_matches(padding);
        let Some((key, value)) =
            line.split_once('=').or_else(|| line.split_once([':', ',', ';', '\t']))
        else {
            return;
        };
        let value = value.trim_matches(padding);
        let key: String = key.to_lowercase().chars().filter(char::is_ascii_alphanumeric).collect();
        let number = |text: &str| {
            let number = text.trim_end_matches("Hz").trim().replace(',', ".").parse::<f64>();
            number.ok().filter(|number| (0.0..1e12).contains(number))
        };
        let positive = number(value).filter(|&number| number > 1e-9);
        match key.as_str() {
            "imageheight" => self.height = value.parse().ok().filter(|&rows| rows > 0),
            "imagewidth" => self.width = value.parse().ok(),
            "tempunit" | "unit" | "units" => self.unit = unit(value),
            // FLIR Tools writes every temperature in the one unit that its user chose.
            "refltemp" => self.unit = value.rsplit(' ').next().and_then(unit),
            "framerate" | "fps" => self.frame_rate = positive,
            "litlockinfrequency" => self.frequency = positive,
            "ms" => self.stamp = number(value).map(|time| (time * 1e3).round() as i64),
            // ResearchIR writes the day of the year, hours, minutes and seconds.
            "time" if value.matches(':').count() == 3 => {
                let parts = value.split(':').zip([86_400.0, 3600.0, 60.0, 1.0]);
                let seconds: Option<f64> =
                    parts.map(|(part, size)| Some(number(part)? * size)).sum();
                self.stamp = seconds.filter(|&it| it < 1e9).map(|it| (it * 1e6).round() as i64);
            }
            _ => {}
        }
    }
}

/// The unit in `°C`, `Temperature (C)` or `mK`.
fn unit(text: &str) -> Option<String> {
    let inner = text.split(['(', ')', '[', ']']).nth(1).unwrap_or(text).trim().to_lowercase();
    let known = match inner.trim_start_matches("deg").trim_start_matches(['°', ' ']) {
        "c" | "celsius" => "degC",
        "f" | "fahrenheit" => "degF",
        "k" | "kelvin" => "K",
        "mk" => "mK",
        "rad" => "rad",
        "" if !inner.is_empty() => "deg",
        _ => return None,
    };
    Some(known.into())
}
