//! MNIST (LeCun, Cortes and Burges), with outliers among both the images and the pixels.

use std::{f64::consts::FRAC_1_SQRT_2, path::Path};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;
use ucoot::{Plan, Side, analysis::within_class_mass};

use super::{Benchmark, Data, read};
use crate::Result;

const PER_CLASS: usize = 100;
const NOISY_COLUMNS: usize = 10;
const OUTLIERS: usize = 50;

/// One draw of [`Mnist::draw`].
pub fn mnist(folder: impl AsRef<Path>, noise: f64, seed: u64) -> Result<Benchmark> {
    Mnist::load(folder)?.draw(noise, seed)
}

/// The digits of `mnist_5k.csv.gz`, read once for many draws.
#[derive(Clone, Debug)]
pub struct Mnist(Data);

impl Mnist {
    /// The height of every image, and the width of a source image.
    pub const SIDE: usize = 28;
    /// The width of a target image.
    pub const TARGET_WIDTH: usize = 34;

    /// Reads the file, in which a row is 784 pixels from 0 to 255 and then the digit.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let data = read(folder.as_ref(), "mnist", "mnist_5k.csv.gz", Some("-1"))?;
        if data.columns != Self::SIDE * Self::SIDE {
            return Err(format!("an MNIST image has 784 pixels, not {}", data.columns).into());
        }
        Ok(Self(
            data.map_rows(data.columns, |row, pixel| row[pixel] / 255.0),
        ))
    }

    /// The source is 100 digits per class. The target is 100 others per class, turned by 45 degrees,
    /// padded on the left to 28 x 34 and given normal `noise` on their first 10 columns, followed by
    /// 50 unlabelled images of uniform noise. Both are in class order.
    pub fn draw(&self, noise: f64, seed: u64) -> Result<Benchmark> {
        if !(0.0..f64::INFINITY).contains(&noise) {
            return Err(format!("the noise must be finite and at least 0, not {noise}").into());
        }
        let mut rng = StdRng::seed_from_u64(seed);
        let (mut source, mut target) = (Vec::new(), Vec::new());
        for class in 0..10 {
            let rows = self.0.shuffled_class(class, &mut rng);
            if rows.len() < 2 * PER_CLASS {
                let (found, needed) = (rows.len(), 2 * PER_CLASS);
                return Err(format!("digit {class} has {found} images, and needs {needed}").into());
            }
            source.extend(&rows[..PER_CLASS]);
            target.extend(&rows[PER_CLASS..2 * PER_CLASS]);
        }
        let pixels = Self::SIDE * Self::TARGET_WIDTH;
        let mut target = self
            .0
            .select_rows(&target)
            .map_rows(pixels, |image, pixel| {
                let spread = if pixel % Self::TARGET_WIDTH < NOISY_COLUMNS {
                    noise
                } else {
                    0.0
                };
                Self::turned(image, pixel) + spread * rng.sample::<f64, _>(StandardNormal)
            });
        target.push_noise_rows(OUTLIERS, 1.0, &mut rng);
        Ok(Benchmark {
            name: "mnist",
            source: self.0.select_rows(&source),
            target,
            marginal_penalty: (1.0, 0.03),
            entropy: 1e-3,
        })
    }

    /// The shares of a sample plan's mass that stay within a class, and that go to the outliers.
    pub fn score(draw: &Benchmark, plan: &Plan) -> Result<[f64; 2]> {
        let shares = plan.shares(Side::Target).iter().zip(&draw.target.labels);
        let on_outliers: f64 = shares
            .filter(|(_, label)| label.is_none())
            .map(|(share, _)| share)
            .sum();
        let on_digits = within_class_mass(plan, &draw.source.labels, &draw.target.labels)?;
        // Mass on an outlier is within no class.
        Ok([on_digits * (1.0 - on_outliers), on_outliers])
    }

    /// One pixel of a 28 x 28 `image` after it is turned anticlockwise and padded to 28 x 34.
    pub fn turned(image: &[f64], pixel: usize) -> f64 {
        let padding = Self::TARGET_WIDTH - Self::SIDE;
        let Some(column) = (pixel % Self::TARGET_WIDTH).checked_sub(padding) else {
            return 0.0;
        };
        let middle = (Self::SIDE - 1) as f64 / 2.0;
        let (down, across) = (
            (pixel / Self::TARGET_WIDTH) as f64 - middle,
            column as f64 - middle,
        );
        let (y, x) = (
            middle + (down + across) * FRAC_1_SQRT_2,
            middle + (across - down) * FRAC_1_SQRT_2,
        );
        let around = |at: f64| {
            let inside = |index: &f64| (0.0..Self::SIDE as f64).contains(index);
            let sides = [at.floor(), at.floor() + 1.0].into_iter().filter(inside);
            sides.map(move |index| (index as usize, 1.0 - (at - index).abs()))
        };
        let along_row = |i: usize| {
            around(x)
                .map(|(j, b)| b * image[i * Self::SIDE + j])
                .sum::<f64>()
        };
        around(y).map(|(i, a)| a * along_row(i)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turning_takes_the_right_edge_to_the_top_right() {
        // Each pixel holds its column, which interpolation reproduces exactly.
        let image: Vec<f64> = (0..784).map(|pixel| (pixel % 28) as f64).collect();
        let expected = 13.5 + 11.0 * FRAC_1_SQRT_2;
        assert!((Mnist::turned(&image, 8 * 34 + 6 + 19) - expected).abs() < 1e-12);
        assert_eq!(Mnist::turned(&image, 8 * 34 + 5), 0.0);
    }
}
