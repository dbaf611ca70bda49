//! Coverage, and the remarks that a check adds to a verdict.

use std::time::Duration;

use super::{Checker, Model, Query};
use crate::coverage::{Coverage, Searcher, add_lead, add_vacuity, cover, remark_on_premises};
use crate::driver::{CancelToken, Driver, Options};
use crate::input::{Document, InputError};
use crate::memory::with_deep_stack;
use crate::model::Property;
use crate::outcome::{Outcome, Verdict};
use crate::portfolio::check_budget;

/// A lead gets this long, or this multiple of the time that its verdict took.
const LEAST_LEAD_TIME: Duration = Duration::from_secs(2);
const LEAD_MULTIPLE: u32 = 3;

impl Checker<'_> {
    /// Finds the locations and edges that no run comes to, decides whether time can stop for good, and
    /// checks the queries, each with its vacuity. The timeout holds for each of these by itself.
    ///
    /// The error is that of a model that Tockata does not support.
    pub fn coverage(&mut self, queries: &[Query]) -> Result<Coverage, InputError> {
        self.cover(queries, |_| {})
    }

    /// As [`Checker::coverage`]. Calls `interim` whenever more is known.
    pub(crate) fn cover(
        &mut self,
        queries: &[Query],
        mut interim: impl FnMut(&Coverage) + Send,
    ) -> Result<Coverage, InputError> {
        let document = &*self.model.document();
        with_deep_stack(|| {
            let mut coverage = cover(&mut self.searcher(document), &mut interim)?;
            interim(&coverage);
            self.decide_plainly(queries, |outcome| coverage.results.push(outcome));
            let mut copy = None;
            let mut searcher = self.searcher(document);
            for index in 0..queries.len() {
                interim(&coverage);
                let copy = copy.get_or_insert_with(|| searcher.document.clone());
                add_vacuity(&mut searcher, copy, &mut coverage.results[index]);
            }
            coverage.bugs.append(&mut searcher.bugs);
            Ok(coverage)
        })
    }

    fn searcher<'s>(&'s mut self, document: &'s Document) -> Searcher<'s> {
        let on = (document, self.model.folder.as_deref());
        Searcher::new(&mut self.driver, on, &self.options, &self.cancel)
    }
}

impl Model {
    /// Says if a premise is never true, or gives a lead, within what is left of the query's time.
    pub(super) fn add_remarks(
        &self,
        query: &Query,
        outcome: &mut Outcome,
        options: &Options,
        cancel: &CancelToken,
    ) {
        let spent = Duration::from_secs_f64(outcome.seconds);
        let timeout = options.timeout.map(|timeout| timeout.saturating_sub(spent));
        let with_searcher = |remark: &mut (dyn FnMut(&mut Searcher) + Send)| {
            let options = &Options { timeout, engines: Vec::new(), ..options.clone() };
            let (document, driver) = (&*self.document(), &mut Driver::default());
            let on = (document, self.folder.as_deref());
            with_deep_stack(|| remark(&mut Searcher::new(driver, on, options, cancel)));
        };
        let has_premise = query.text.contains("imply") || query.text.contains("-->");
        match (outcome.verdict, query.property()) {
            (Verdict::Satisfied, _) if has_premise => {
                let most = (!options.certify).then(|| check_budget(spent));
                with_searcher(&mut |searcher| remark_on_premises(searcher, most, outcome));
            }
            (Verdict::NotSatisfied, Some(Property::Possibly(target))) if options.lead => {
                let most = (LEAD_MULTIPLE * spent).max(LEAST_LEAD_TIME);
                with_searcher(&mut |searcher| add_lead(searcher, target, most, outcome));
            }
            _ => {}
        }
    }
}
