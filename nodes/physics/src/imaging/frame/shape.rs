//! The size of an image, and which of its pixels lie beside which.

/// The size of an image. Pixel centres lie on whole numbers; x is the column and y the row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
}

impl Shape {
    /// Pixels in one image.
    pub fn pixel_count(self) -> usize {
        self.height * self.width
    }

    /// With its rows as columns.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self { height: self.width, width: self.height }
    }

    /// The image of this shape whose pixels lie column by column in `stored`.
    pub fn in_rows<T: Copy>(self, stored: &[T]) -> Vec<T> {
        let mut image = Vec::with_capacity(stored.len());
        for row in 0..self.height {
            image.extend(stored[row..].iter().step_by(self.height));
        }
        image
    }

    /// From corner to corner, in pixels.
    pub fn diagonal(self) -> f64 {
        (self.height as f64).hypot(self.width as f64)
    }

    /// The (x, y) of the pixel at `index`.
    pub fn point(self, index: usize) -> (f64, f64) {
        ((index % self.width) as f64, (index / self.width) as f64)
    }

    /// The index of the pixel that covers (x, y), if one does.
    pub fn index(self, (x, y): (f64, f64)) -> Option<usize> {
        let inside = |at: f64, size: usize| (0.0..size as f64).contains(&(at + 0.5));
        (inside(x, self.width) && inside(y, self.height))
            .then(|| (y + 0.5) as usize * self.width + (x + 0.5) as usize)
    }

    /// The pixels no more than `radius` rows and columns from the one at `index`.
    pub fn around(self, index: usize, radius: usize) -> impl Iterator<Item = usize> {
        let span =
            move |at: usize, size: usize| at.saturating_sub(radius)..size.min(at + radius + 1);
        span(index / self.width, self.height).flat_map(move |row| {
            span(index % self.width, self.width).map(move |column| row * self.width + column)
        })
    }

    /// The pixels that are `inside` and joined to a seed, side by side. Each is marked as `seen`,
    /// and none that was is visited.
    pub fn flood(
        self,
        seeds: impl IntoIterator<Item = usize>,
        seen: &mut [bool],
        inside: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut enter =
            |at: &usize| !seen[*at] && inside(*at) && !std::mem::replace(&mut seen[*at], true);
        let (mut found, mut next): (Vec<usize>, _) =
            (seeds.into_iter().filter(&mut enter).collect(), 0);
        while let Some(&at) = found.get(next) {
            let beside = |&near: &usize| {
                near % self.width == at % self.width || near / self.width == at / self.width
            };
            found.extend(self.around(at, 1).filter(beside).filter(&mut enter));
            next += 1;
        }
        found
    }
}
