//! Parsers for the values of options that several commands share.

use std::ops::RangeInclusive;
use std::time::Duration;

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

pub fn bytes(text: &str) -> Result<u64, &'static str> {
    // A bare number counts for nothing, since it may be meant as bytes or as megabytes.
    let size = parse_size::Config::new().with_binary().with_default_factor(0).parse_size(text);
    size.ok().filter(|&size| size >= 1024).ok_or("expected a size with a unit, such as 512M or 8G")
}

pub fn index_range(text: &str) -> Result<RangeInclusive<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("expected a number, or a range such as 3-5"),
    }
}
