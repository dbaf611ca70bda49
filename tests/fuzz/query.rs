//! Any bytes as a query file, and as one query.

#![no_main]

const MODEL: &str = "
    const int N = 2; typedef int[1,N] id_t; typedef struct { bool b; int[0,3] v[2]; } pair_t;
    pair_t pairs[id_t]; int n; double d; clock x, y[2]; chan c;
    int twice(int i) { return 2 * i; }
    void set(int &i) { i = 1; }
    process P(const id_t id) {
      clock z; int k; bool ready() { return k == id; }
      state A, B { z <= 2 }; init A; trans A -> B { assign k = id, z = 0; };
    }
    process Q() { state A; init A; }
    system P, Q;";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let model = tockata::Model::parse("model", MODEL).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for source in model.load_queries(&file).iter().flatten() {
        _ = model.compile(source);
    }
    _ = model.query(&String::from_utf8_lossy(bytes));
});
