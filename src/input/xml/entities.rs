//! XML's references to characters and entities. Nothing outside the file is ever read.

use quick_xml::escape::resolve_xml_entity;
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
        if let Some(predefined) = resolve_xml_entity(name) {
            text.push_str(predefined);
            return Ok(());
        }
        if let Some(number) = name.strip_prefix('#') {
            let code = match number.strip_prefix('x') {
                Some(digits) => u32::from_str_radix(digits, 16),
                None => number.parse(),
            };
            let character = code.ok().and_then(char::from_u32);
            text.push(character.ok_or_else(|| format!("`&{name};` is not a character"))?);
            return Ok(());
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
