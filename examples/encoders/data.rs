//! Unpaired cells, as a Burn data set, and their minibatches.

use burn::{
    data::{
        dataloader::batcher::Batcher,
        dataset::{Dataset, DatasetError},
    },
    tensor::{Device, Tensor},
};
use rand::{rngs::StdRng, seq::SliceRandom};
use ucoot_examples::{Result, datasets::Data};

/// One cell's genes, and the antibodies of some other cell.
#[derive(Clone, Debug)]
pub struct Item {
    rna: Vec<f64>,
    antibodies: Vec<f64>,
}

/// Two tables with equally many rows.
#[derive(Clone, Debug)]
pub struct Cells {
    pub rna: Data,
    pub antibodies: Data,
}

impl Dataset<Item> for Cells {
    fn get(&self, index: usize) -> Result<Item, DatasetError> {
        Ok(Item {
            rna: self.rna.row(index).to_vec(),
            antibodies: self.antibodies.row(index).to_vec(),
        })
    }

    fn len(&self) -> usize {
        self.rna.rows
    }
}

/// Three sets with no cell in common.
pub struct Split {
    /// No cell is in both of its tables.
    pub train: Cells,
    /// Unpaired too. It gives the dashboard's second curve, and picks the checkpoint to keep.
    pub valid: Cells,
    /// Row `i` of both tables is one cell. Only the final score sees it.
    pub test: Cells,
}

impl Split {
    /// Deals out paired `cells`: 35% to each training table, 5% to each validation table and 20% to the test.
    pub fn new(cells: &Cells, rng: &mut StdRng) -> Result<Self> {
        let part = cells.len() / 20;
        if part == 0 {
            return Err(format!("{} cells are too few to split", cells.len()).into());
        }
        let mut order: Vec<usize> = (0..cells.len()).collect();
        order.shuffle(rng);
        let (train, rest) = order.split_at(14 * part);
        let (valid, test) = rest.split_at(2 * part);
        let select = |(rna, antibodies)| Cells {
            rna: cells.rna.select_rows(rna),
            antibodies: cells.antibodies.select_rows(antibodies),
        };
        Ok(Self {
            train: select(train.split_at(7 * part)),
            valid: select(valid.split_at(part)),
            test: select((test, test)),
        })
    }
}

/// A minibatch of each table, `[cells, columns]`.
#[derive(Clone, Debug)]
pub struct CellBatch {
    pub rna: Tensor<2>,
    pub antibodies: Tensor<2>,
}

pub struct CellBatcher;

impl Batcher<Item, CellBatch> for CellBatcher {
    fn batch(&self, items: Vec<Item>, device: &Device) -> CellBatch {
        let stack = |row: fn(&Item) -> &[f64]| {
            Data::from_fn(items.len(), row(&items[0]).len(), |i, j| row(&items[i])[j])
                .tensor(device)
        };
        CellBatch {
            rna: stack(|item| &item.rna),
            antibodies: stack(|item| &item.antibodies),
        }
    }
}
