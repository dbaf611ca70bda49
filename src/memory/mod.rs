//! Who holds how much memory, how much there is, and threads with deep stacks.
//!
//! Neither varisat nor biodivine-lib-bdd says how much it holds, so the program's allocator counts, and charges
//! each thread to its engine. In a library, the engines' own estimates stand in. The limit is compared with the
//! resident size of the process.

mod account;
#[cfg(feature = "cli")]
mod allocator;
#[cfg(feature = "cli")]
mod pages;
mod stack;
mod system;

pub use account::Account;
#[cfg(feature = "cli")]
pub use account::{freeze_others, is_exhausted, oversee};
#[cfg(feature = "cli")]
pub use allocator::{Allocator, release, spare_address_space};
#[cfg(feature = "cli")]
pub use pages::HugePages;
pub use stack::{engine_stack_size, usable_cores, with_deep_stack};
pub use system::{default_limit, resident};
#[cfg(feature = "cli")]
pub use system::{own_status, virtual_size};

/// Only the program's allocator can be asked to return freed memory.
#[cfg(not(feature = "cli"))]
pub fn release() {}
