//! Makes the models that are absent or out of date, one commit at a time.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Error, Result};

use crate::generate::Generator;
use crate::git::{Blobs, Cache, Host};
use crate::store;
use crate::table::{Model, Origin, Source};

#[derive(Debug, Default)]
pub struct Report {
    pub written: usize,
    pub up_to_date: usize,
    /// Each model that could not be made, with the reason.
    pub missing: Vec<(String, String)>,
}

impl Report {
    fn record(&mut self, model: &Model, outcome: Result<()>) {
        match outcome {
            Ok(()) => self.written += 1,
            Err(error) => self.fail(model, &error),
        }
    }

    fn fail(&mut self, model: &Model, error: &Error) {
        // A file from an older entry would be timed as if it were this one. Mostly there is none.
        let _ = fs::remove_file(store::file(model));
        self.missing.push((model.name.clone(), format!("{error:#}")));
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Pin<'a> {
    folder: &'a Path,
    repository: &'a str,
    commit: &'a str,
}

pub fn fetch(models: &[Model], host: &Host) -> Report {
    let mut report = Report::default();
    let mut wanted: BTreeMap<Pin, Vec<(&Model, &Source)>> = BTreeMap::new();
    for model in models {
        match &model.origin {
            Origin::Generated(generator) => generate(model, generator, &mut report),
            Origin::Fetched(source) if store::is_up_to_date(model, source) => {
                report.up_to_date += 1;
            }
            Origin::Fetched(source @ Source { repository, commit, .. }) => {
                let pin = Pin { folder: &model.folder, repository, commit };
                wanted.entry(pin).or_default().push((model, source));
            }
        }
    }
    for (pin, models) in wanted {
        eprintln!("fetching {}", pin.repository);
        let paths: Vec<&str> = models.iter().map(|(_, source)| source.path.as_str()).collect();
        let fetched = download(&pin, &paths, host).with_context(|| pin.repository.to_owned());
        for (model, source) in models {
            match &fetched {
                Ok((cache, blobs)) => report.record(model, extract(model, source, cache, blobs)),
                Err(error) => report.fail(model, error),
            }
        }
    }
    report
}

/// Generating is cheap, and comparing its output also notices a change to the generator.
fn generate(model: &Model, generator: &Generator, report: &mut Report) {
    let (file, text) = (store::file(model), generator.text().as_bytes());
    if fs::read(&file).is_ok_and(|contents| contents == text) {
        report.up_to_date += 1;
    } else {
        report.record(model, store::write(&file, text));
    }
}

fn download<'a>(pin: &Pin, paths: &[&str], host: &'a Host) -> Result<(Cache<'a>, Blobs)> {
    let folder = store::bare_repository(pin.folder, pin.repository);
    let cache = Cache::open(folder, host, pin.repository)?;
    let blobs = cache.fetch(pin.commit, paths)?;
    Ok((cache, blobs))
}

fn extract(model: &Model, source: &Source, cache: &Cache, blobs: &Blobs) -> Result<()> {
    let Source { repository, commit, path, edits } = source;
    let blob = blobs.get(path);
    let blob = blob.with_context(|| format!("{repository} has no file {path:?} at {commit}"))?;
    let mut contents = cache.read(blob)?;
    for edit in edits {
        edit.apply(&mut contents).with_context(|| format!("cannot edit {path}"))?;
    }
    store::write_stamped(model, source, &contents)
}
