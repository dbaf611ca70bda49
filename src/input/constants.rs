//! Values that take the place of those which a model gives its constants.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// New values for constants of a model, by name. `Template.NAME` names a template's own.
///
/// ```
/// use tockata::Constants;
///
/// let constants = Constants::new().with("N", 4).with("Train.FAST", true);
/// assert_eq!(constants, "N=4 Train.FAST=true".parse()?);
/// # Ok::<(), tockata::ParseConstantError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Constants(BTreeMap<String, ConstantValue>);

/// An integer, a Boolean, a double, or a list of values for an array or a record: `{1, 2}`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ConstantValue(pub(super) Value);

/// Text that is no [`ConstantValue`], or no list of [`Constants`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseConstantError(String);

impl Constants {
    /// None at all.
    pub fn new() -> Constants {
        Constants::default()
    }

    /// The same with one more value, which replaces any other of that name.
    pub fn with(mut self, name: &str, value: impl Into<ConstantValue>) -> Constants {
        self.0.insert(name.to_owned(), value.into());
        self
    }

    /// The value of this name, if there is one.
    pub fn get(&self, name: &str) -> Option<&ConstantValue> {
        self.0.get(name)
    }

    /// In the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &ConstantValue)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Where both have a name, `other` counts.
    pub(crate) fn overridden_by(&self, other: &Constants) -> Constants {
        Constants(self.0.clone().into_iter().chain(other.0.clone()).collect())
    }

    /// A model's name, with these values.
    pub(crate) fn title(&self, model: &str) -> String {
        if self.is_empty() { model.to_owned() } else { format!("{model} with {self}") }
    }

    /// From texts such as `N=4`, each with another name.
    pub(crate) fn from_assignments<'t>(
        assignments: impl IntoIterator<Item = &'t str>,
    ) -> Result<Constants, ParseConstantError> {
        let mut constants = Constants::new();
        for assignment in assignments {
            let (name, value) = split_assignment(assignment)?;
            if constants.0.insert(name.to_owned(), value.parse()?).is_some() {
                return Err(ParseConstantError(format!("`{name}` is set twice")));
            }
        }
        Ok(constants)
    }
}

/// The two sides of `NAME=VALUE`.
pub fn split_assignment(text: &str) -> Result<(&str, &str), ParseConstantError> {
    let sides = text.split_once('=').map(|(name, value)| (name.trim(), value.trim()));
    sides
        .filter(|(name, value)| !name.is_empty() && !value.is_empty())
        .ok_or_else(|| ParseConstantError(format!("expected NAME=VALUE, found `{text}`")))
}

/// Splits at each separator that stands outside braces.
pub fn split_outside_braces<'t>(
    text: &'t str,
    separators: &'t [char],
) -> impl Iterator<Item = &'t str> {
    let mut depth = 0;
    text.split(move |c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        depth == 0 && separators.contains(&c)
    })
}

/// `N=4 WAIT=2`, with spaces, commas or semicolons between them.
impl FromStr for Constants {
    type Err = ParseConstantError;

    fn from_str(text: &str) -> Result<Constants, ParseConstantError> {
        let tight = Vec::from_iter(text.split('=').map(str::trim)).join("=");
        let tight = tight.replace(char::is_whitespace, " ");
        let parts = split_outside_braces(&tight, &[' ', ',', ';']);
        Constants::from_assignments(parts.filter(|part| !part.is_empty()))
    }
}

impl fmt::Display for Constants {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = self.iter().map(|(name, value)| format!("{name}={value}"));
        f.write_str(&Vec::from_iter(each).join(" "))
    }
}

impl ConstantValue {
    /// `None` for a Boolean or a list.
    pub fn as_number(&self) -> Option<f64> {
        self.0.as_f64()
    }
}

impl FromStr for ConstantValue {
    type Err = ParseConstantError;

    fn from_str(text: &str) -> Result<ConstantValue, ParseConstantError> {
        let json = text.trim().trim_start_matches('+').replace('{', "[").replace('}', "]");
        serde_json::from_str(&json).map(ConstantValue).map_err(|_| {
            let is_several = text.contains("..") || split_outside_braces(text, &[',']).count() > 1;
            let hint = if is_several { "; `tockata sweep` takes several" } else { "" };
            ParseConstantError(format!(
                "`{text}` is no value: write one such as 12, -0.5, true or {{1,2,3}}{hint}"
            ))
        })
    }
}

impl fmt::Display for ConstantValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.to_string().replace('[', "{").replace(']', "}"))
    }
}

impl From<i32> for ConstantValue {
    fn from(value: i32) -> ConstantValue {
        ConstantValue(value.into())
    }
}

impl From<bool> for ConstantValue {
    fn from(value: bool) -> ConstantValue {
        ConstantValue(value.into())
    }
}

impl From<f64> for ConstantValue {
    fn from(value: f64) -> ConstantValue {
        ConstantValue(value.into())
    }
}

impl<T: Into<ConstantValue>> From<Vec<T>> for ConstantValue {
    fn from(items: Vec<T>) -> ConstantValue {
        ConstantValue(items.into_iter().map(|item| item.into().0).collect())
    }
}
