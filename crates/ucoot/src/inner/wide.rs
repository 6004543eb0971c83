//! Double-double arithmetic: sums with twice the precision of `f64`.

/// The unevaluated sum of a value and its rounding error.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wide {
    pub high: f64,
    pub low: f64,
}

impl Wide {
    /// The exact sum of two numbers.
    #[inline]
    pub fn sum(x: f64, y: f64) -> Self {
        let high = x + y;
        let part = high - x;
        Self {
            high,
            low: (x - (high - part)) + (y - part),
        }
    }

    pub fn plus(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        let sum = Self::sum(self.high, other.high);
        Self::sum(sum.high, sum.low + (self.low + other.low))
    }

    /// `self - other - cost`, accurate however much of it cancels.
    #[inline]
    pub fn above(self, other: Self, cost: f64) -> f64 {
        let gap = Self::sum(self.high, -other.high);
        ((gap.high - cost) + gap.low) + (self.low - other.low)
    }

    pub fn negated(self) -> Self {
        Self {
            high: -self.high,
            low: -self.low,
        }
    }
}

impl From<f64> for Wide {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

/// A total whose error does not grow with the number of terms.
pub(super) fn total(values: impl IntoIterator<Item = f64>) -> f64 {
    let add = |sum: Wide, value| {
        let next = Wide::sum(sum.high, value);
        Wide {
            low: sum.low + next.low,
            ..next
        }
    };
    let sum = values.into_iter().fold(Wide::default(), add);
    sum.high + sum.low
}
