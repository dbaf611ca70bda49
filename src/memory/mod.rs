//! Who holds how much memory, how much there is, and threads with deep stacks.

mod account;
mod allocator;
mod pages;
mod stack;
mod system;

pub use account::{Account, freeze_others, is_exhausted, oversee};
pub use allocator::{Allocator, release, share_c_heap};
pub use pages::HugePages;
pub use stack::{STACK_SIZE, with_deep_stack};
pub use system::{default_limit, resident};
