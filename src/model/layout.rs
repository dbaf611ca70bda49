//! Packs a discrete state into as few words as its variables' ranges allow.

use super::{IdVec, Machine, Network, Role, VarId};

#[derive(Clone)]
pub struct Layout {
    fields: IdVec<VarId, Field>,
    /// The variables in each word. There is at least one word.
    words: Vec<Vec<VarId>>,
}

/// A variable outside the state has an empty mask.
#[derive(Clone, Copy, Default)]
struct Field {
    word: u32,
    shift: u32,
    mask: u32,
    min: i32,
}

impl Layout {
    pub fn new(network: &Network) -> Layout {
        let mut layout =
            Layout { fields: network.variables.map(|_| Field::default()), words: vec![Vec::new()] };
        let mut used = 0;
        for (id, variable) in network.variables.entries() {
            let bits = u32::BITS - variable.max.abs_diff(variable.min).leading_zeros();
            if variable.role == Role::Scratch || bits == 0 {
                continue;
            }
            if used + bits > u32::BITS {
                layout.words.push(Vec::new());
                used = 0;
            }
            let word = layout.words.len() - 1;
            let mask = u32::MAX >> (u32::BITS - bits);
            layout.fields[id] = Field { word: word as u32, shift: used, mask, min: variable.min };
            layout.words[word].push(id);
            used += bits;
        }
        layout
    }

    pub fn words(&self) -> usize {
        self.words.len()
    }

    pub fn pack(&self, machine: &Machine) -> Vec<u32> {
        let mut key = vec![0; self.words()];
        self.overwrite(machine, &mut key);
        key
    }

    pub fn overwrite(&self, machine: &Machine, key: &mut [u32]) {
        self.store(machine, self.words.iter().flatten().copied(), key);
    }

    /// Brings the key of the state before the machine's logged writes up to date.
    #[inline]
    pub fn repack(&self, machine: &Machine, key: &mut [u32]) {
        self.store(machine, machine.written(), key);
    }

    #[inline]
    fn store(&self, machine: &Machine, variables: impl Iterator<Item = VarId>, key: &mut [u32]) {
        for variable in variables {
            let Field { word, shift, mask, min } = self.fields[variable];
            let bits = machine.get(variable).wrapping_sub(min) as u32 & mask;
            let word = &mut key[word as usize];
            *word = *word & !(mask << shift) | bits << shift;
        }
    }

    /// The value of one variable, less its least. Zero for one outside the state.
    pub fn offset(&self, key: &[u32], variable: VarId) -> u32 {
        let Field { word, shift, mask, .. } = self.fields[variable];
        key[word as usize] >> shift & mask
    }

    /// Moves a machine from the state `current` to `key`, and updates `current`.
    pub fn unpack(&self, key: &[u32], current: &mut [u32], machine: &mut Machine) {
        for ((&word, current), variables) in key.iter().zip(current).zip(&self.words) {
            if std::mem::replace(current, word) != word {
                for &variable in variables {
                    let Field { shift, mask, min, .. } = self.fields[variable];
                    machine.set(variable, ((word >> shift & mask) as i32).wrapping_add(min));
                }
            }
        }
    }
}
