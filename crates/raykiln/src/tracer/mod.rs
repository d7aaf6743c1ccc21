//! The calls that trace: a handle that pins a hierarchy, and hands each question to [`crate::trace`].
//!
//! | File | Job |
//! |---|---|
//! | `rays` | The [`Tracer`] itself, its settings, and closest and any hits, singly and in batches |
//! | `columns` | Batches with an array for each field |
//! | `queries` | All hits, closest points, inside or outside, and overlaps |
//! | `function_table` | Intersection functions, chosen as Metal chooses them |
//! | `lists` | The answers of a batch in which each question has a list |
//! | `bindings` | What only the Python package uses |

mod bindings;
mod columns;
mod function_table;
mod lists;
mod queries;
mod rays;

pub use columns::{HitColumns, RayColumns};
pub use function_table::FunctionTable;
pub use lists::{Lists, ListsIter};
pub use rays::Tracer;
