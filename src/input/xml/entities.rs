//! XML's references to characters and entities. Nothing outside the file is ever read.

use quick_xml::escape::unescape;
use rustc_hash::FxHashMap;

use crate::input::limits;

#[derive(Default)]
pub struct Entities {
    declared: FxHashMap<String, String>,
    expanded_bytes: usize,
}

impl Entities {
    /// Takes the internal entities from the inside of a `<!DOCTYPE …>`.
    pub fn declare(&mut self, doctype: &str) {
        let comments_removed: String = doctype
            .split("<!--")
            .enumerate()
            .map(|(index, part)| match index {
                0 => part,
                _ => part.split_once("-->").map_or("", |(_, after)| after),
            })
            .collect();
        for declaration in comments_removed.split("<!ENTITY").skip(1) {
            if let Some((name, rest)) = declaration.trim_start().split_once(char::is_whitespace)
                && let Some((quote @ ("\"" | "'"), rest)) = rest.trim_start().split_at_checked(1)
                && let Some((value, _)) = rest.split_once(quote)
            {
                self.declared.entry(name.to_owned()).or_insert_with(|| value.to_owned());
            }
        }
    }

    /// Appends what `&name;` stands for.
    pub fn expand(&mut self, name: &str, nesting: usize, text: &mut String) -> Result<(), String> {
        match unescape(&format!("&{name};")) {
            Ok(character) => {
                text.push_str(&character);
                return Ok(());
            }
            Err(_) if name.starts_with('#') => {
                return Err(format!("`&{name};` is not a character"));
            }
            Err(_) => {}
        }
        let undeclared = || format!("the entity `&{name};` is not defined in this file");
        let value = self.declared.get(name).ok_or_else(undeclared)?.clone();
        self.expanded_bytes += value.len();
        if self.expanded_bytes > limits::ENTITY_TEXT.max {
            return Err(limits::ENTITY_TEXT.message());
        }
        if nesting >= limits::ENTITY_NESTING.max {
            return Err(limits::ENTITY_NESTING.message());
        }
        let mut rest = value.as_str();
        while let Some((before, reference)) = rest.split_once('&')
            && let Some((inner, after)) = reference.split_once(';')
        {
            text.push_str(before);
            self.expand(inner, nesting + 1, text)?;
            rest = after;
        }
        text.push_str(rest);
        Ok(())
    }
}
