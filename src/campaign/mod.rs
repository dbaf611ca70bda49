//! Times engine mixes on many models, shows the results, and fits profiles to them.

mod bench;
mod fit;
mod plan;
mod plots;
mod predict;
mod report;
mod results;
mod sheet;
mod study;
mod tune;

pub use bench::{Limits, Mix, Runner};
pub use plan::{Shard, plan};
pub use report::write_html;
pub use results::{Journal, Row, read_results};
pub use sheet::write_csv;
pub use study::Study;
pub use tune::{Grouping, tune};
