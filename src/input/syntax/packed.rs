//! Syntax trees kept as bytes until they are needed.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Takes about a fifth of the tree's memory. A large file is mostly declarations, edges and
/// bodies of functions, and only one of them is looked at at a time.
#[derive(Debug, Serialize, Deserialize)]
pub struct Packed<T>(Box<[u8]>, PhantomData<T>);

impl<T: Serialize + DeserializeOwned> Packed<T> {
    pub fn new(tree: &T) -> Packed<T> {
        let bytes = postcard::to_allocvec(tree).expect("every list of a tree knows its length");
        Packed(bytes.as_slice().into(), PhantomData)
    }

    pub fn unpack(&self) -> T {
        postcard::from_bytes(&self.0).expect("`new` wrote these bytes")
    }
}
