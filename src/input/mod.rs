//! Reads model and query files into the flat network.
