//! Arrays that two processes may index, such as `sent[from][to]`, `P(i).seen[j]` or the channels
//! `link[from][to]`. When two processes trade places, so do two rows and two columns.
//!
//! Laying code side by side does not show that, so they are guessed from their names: any two dimensions
//! with an index for each process will do.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::model::{LabelId, Network, ProcessId, VarId};

pub type Matrix<T> = Vec<Vec<T>>;

pub struct Matrices {
    pub variables: Vec<Matrix<VarId>>,
    /// A channel that no edge uses has no label.
    labels: Vec<Matrix<Option<LabelId>>>,
    /// The matrix, row and column of each label.
    places: FxHashMap<LabelId, [usize; 3]>,
}

/// Exchanges the row and the column at `index` with the next ones.
#[derive(Clone)]
pub struct Exchange {
    pub matrices: Arc<Matrices>,
    pub index: usize,
}

impl Matrices {
    /// For groups of similar processes, all of one size. `named` still has the names that reductions drop.
    pub fn of(named: &Network, groups: &[&Vec<ProcessId>]) -> Option<Matrices> {
        let size = groups[0].len();
        let mut owners = FxHashMap::default();
        for (number, group) in groups.iter().enumerate() {
            for (&process, index) in group.iter().zip(0..) {
                owners.insert(named.processes[process].name.as_str(), format!("{number}[{index}]"));
            }
        }
        let variables = named.variables.entries().map(|(id, variable)| {
            let local = variable.name.split_once('.');
            let local =
                local.and_then(|(owner, rest)| Some(format!("{}.{rest}", owners.get(owner)?)));
            (id, local.unwrap_or_else(|| variable.name.clone()))
        });
        let complete = |matrix: Matrix<_>| matrix.into_iter().map(Option::from_iter).collect();
        let variables: Vec<_> = squares(variables, size).into_iter().filter_map(complete).collect();
        let labels = squares(named.labels.entries().map(|(id, name)| (id, name.clone())), size);
        let mut places = FxHashMap::default();
        for (matrix, rows) in labels.iter().enumerate() {
            for (row, cells) in rows.iter().enumerate() {
                let known =
                    cells.iter().enumerate().filter_map(|(at, label)| Some((at, (*label)?)));
                places.extend(known.map(|(column, label)| (label, [matrix, row, column])));
            }
        }
        (variables.len() + labels.len() > 0).then_some(Matrices { variables, labels, places })
    }

    pub fn cells(&self) -> impl Iterator<Item = VarId> {
        self.variables.iter().flatten().flatten().copied()
    }
}

impl Exchange {
    fn image(&self, index: usize) -> usize {
        if index == self.index { index + 1 } else { index - usize::from(index == self.index + 1) }
    }

    /// `None` if it is in no matrix.
    pub fn label(&self, label: LabelId) -> Option<LabelId> {
        let [matrix, row, column] = *self.matrices.places.get(&label)?;
        self.matrices.labels[matrix][self.image(row)][self.image(column)]
    }

    /// Each cell with its image.
    pub fn cells(&self) -> impl Iterator<Item = (VarId, VarId)> {
        self.matrices.variables.iter().flat_map(move |matrix| {
            matrix.iter().enumerate().flat_map(move |(row, cells)| {
                let images = &matrix[self.image(row)];
                cells.iter().enumerate().map(move |(at, &cell)| (cell, images[self.image(at)]))
            })
        })
    }
}

/// Arranges items by the first two indices in their names that take `size` values.
fn squares<T: Copy>(
    items: impl Iterator<Item = (T, String)>,
    size: usize,
) -> Vec<Matrix<Option<T>>> {
    let mut arrays = IndexMap::<String, Vec<(T, Vec<i64>)>>::new();
    for (item, name) in items {
        let pieces = name.split(['[', ']']);
        let indices = pieces.clone().skip(1).step_by(2).map(|index| index.parse().ok());
        if let Some(indices) = Option::<Vec<_>>::from_iter(indices).filter(|all| all.len() >= 2) {
            let pattern = Vec::from_iter(pieces.step_by(2)).join("[]");
            arrays.entry(pattern).or_default().push((item, indices));
        }
    }
    let mut matrices = Vec::new();
    for cells in arrays.values() {
        let mut dimensions = (0..cells[0].1.len()).filter_map(|at| {
            let mut values = Vec::from_iter(cells.iter().map(|(_, indices)| indices[at]));
            values.sort_unstable();
            values.dedup();
            (values.len() == size).then_some((at, values))
        });
        let (Some(rows), Some(columns)) = (dimensions.next(), dimensions.next()) else { continue };
        let mut by_other_indices = BTreeMap::new();
        for (item, indices) in cells {
            let mut others = indices.clone();
            let [row, column] = [&rows, &columns].map(|(at, values)| {
                let index = std::mem::take(&mut others[*at]);
                values.partition_point(|&value| value < index)
            });
            let matrix =
                by_other_indices.entry(others).or_insert_with(|| vec![vec![None; size]; size]);
            matrix[row][column] = Some(*item);
        }
        matrices.extend(by_other_indices.into_values());
    }
    matrices
}
