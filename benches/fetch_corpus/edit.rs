//! The `edit` column: exact replacements, written `OLD => NEW | OLD => NEW`.

use anyhow::{Result, bail, ensure};

#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub old: String,
    pub new: String,
}

impl Edit {
    /// The edits of a cell, in order. `\n` stands for a line break, which a cell cannot hold.
    pub fn parse_all(cell: &str) -> Result<Vec<Edit>> {
        if cell.is_empty() {
            return Ok(Vec::new());
        }
        cell.split(" | ").map(Edit::parse).collect()
    }

    fn parse(text: &str) -> Result<Edit> {
        match text.split(" => ").collect::<Vec<_>>()[..] {
            [old, new] if !old.is_empty() => {
                Ok(Edit { old: old.replace("\\n", "\n"), new: new.replace("\\n", "\n") })
            }
            _ => bail!("the edit {text:?} is not of the form `OLD => NEW`"),
        }
    }

    /// Works on bytes, as not every model is in UTF-8.
    pub fn apply(&self, model: &mut Vec<u8>) -> Result<()> {
        let old = self.old.as_bytes();
        let starts: Vec<usize> =
            (0..model.len()).filter(|&start| model[start..].starts_with(old)).collect();
        ensure!(starts.len() == 1, "{:?} occurs {} times, not once", self.old, starts.len());
        model.splice(starts[0]..starts[0] + old.len(), self.new.bytes());
        Ok(())
    }
}
