//! Times engine mixes on many models, shows the results, and fits profiles to them.

mod bench;
mod cactus;
mod comparison;
mod csv_export;
mod cuts;
mod fit;
mod markdown;
mod plan;
mod plots;
mod predict;
mod query_table;
mod report;
mod result_table;
mod results;
mod resume;
mod shares;
mod tune;
mod validate;

pub use bench::{Limits, Mix, Runner};
pub use cactus::write_plot;
pub use csv_export::{inert, spreadsheet_writer, write_csv};
pub use markdown::write_markdown;
pub use plan::{Case, Plan, Shard, plan};
pub use plots::{css_colour, line_chart};
pub use report::{STYLE, write_html};
pub use result_table::Study;
pub use results::{Failure, Journal, Row, read_results};
pub use resume::{Judge, missing_runs};
pub use tune::{Grouping, tune};
