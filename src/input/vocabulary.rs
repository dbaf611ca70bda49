//! Guesses which word of a file format was meant by one that the format does not have.

/// Each word of a format, followed by what people and other tools call the same thing.
pub struct Vocabulary(pub &'static [&'static [&'static str]]);

impl Vocabulary {
    /// The word that `name` is, or is another name for, or misspells, or abbreviates.
    pub fn meant_by(&self, name: &str) -> Option<&'static str> {
        let name = name.trim().to_lowercase();
        let distance = |other: &str| {
            // Short words are near to too many others.
            let tolerance = match other.len() {
                0..=3 => 0,
                4..=6 => 1,
                _ => 2,
            };
            let is_near = other.len().abs_diff(name.len()) <= tolerance;
            is_near.then(|| strsim::osa_distance(&name, other)).filter(|&edits| edits <= tolerance)
        };
        let nearest = |names: &&[&'static str]| {
            Some((names.iter().filter_map(|other| distance(other)).min()?, names[0]))
        };
        let misspelt = self.0.iter().filter_map(nearest).min_by_key(|&(edits, _)| edits);
        let is_abbreviated = |word: &&str| name.len() >= 3 && word.starts_with(&name);
        let mut words = self.0.iter().map(|names| names[0]);
        misspelt.map(|(_, word)| word).or_else(|| words.find(is_abbreviated))
    }
}
