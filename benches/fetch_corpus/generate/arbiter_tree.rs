//! A binary tree of arbiters that grants a resource to its leaves, in UPPAAL's XTA format.
//!
//! The nodes are numbered as in a heap, and each talks to its parent on channels of its number.

/// There are `2^height` clients. The first is faulty: it can release what it does not hold.
pub fn arbiter_tree(height: u32) -> String {
    let clients = 1 << height;
    let arbiters = clients - 1;
    let mut processes = vec![root()];
    processes.extend((0..arbiters).map(arbiter));
    processes.extend((0..clients).map(|i| client(i, arbiters + i)));

    let mut text = String::new();
    for node in 0..arbiters + clients {
        text += &format!("chan req_{node}, gr_{node}, rel_{node};\n");
    }
    text.extend(processes.iter().map(Process::text));
    let names: Vec<&str> = processes.iter().map(|process| process.name.as_str()).collect();
    text + &format!("system {};\n", names.join(", "))
}

struct Process {
    name: String,
    /// The first is initial.
    locations: &'static [&'static str],
    /// Source, target and synchronisation.
    edges: Vec<(&'static str, &'static str, String)>,
}

impl Process {
    fn text(&self) -> String {
        let edges =
            self.edges.iter().map(|(from, to, on)| format!("{from} -> {to} {{ sync {on}; }}"));
        format!(
            "process {}() {{\n  state {};\n  init {};\n  trans\n    {};\n}}\n",
            self.name,
            self.locations.join(", "),
            self.locations[0],
            edges.collect::<Vec<_>>().join(",\n    ")
        )
    }
}

fn root() -> Process {
    let edges = vec![
        ("wait", "request", "req_0?".to_owned()),
        ("request", "release", "gr_0!".to_owned()),
        ("release", "wait", "rel_0?".to_owned()),
    ];
    Process { name: "Loop".to_owned(), locations: &["wait", "request", "release"], edges }
}

fn arbiter(node: u32) -> Process {
    let (left, right) = (2 * node + 1, 2 * node + 2);
    let locations = &[
        "wait",
        "req_left1",
        "req_left2",
        "req_left3",
        "req_right1",
        "req_right2",
        "req_right3",
        "granted",
        "release",
        "req_second",
        "release_up",
    ];
    let edges = vec![
        ("wait", "req_left1", format!("req_{left}?")),
        ("wait", "req_right1", format!("req_{right}?")),
        ("req_left1", "req_left2", format!("req_{node}!")),
        ("req_right1", "req_right2", format!("req_{node}!")),
        ("req_left2", "req_left3", format!("gr_{node}?")),
        ("req_right2", "req_right3", format!("gr_{node}?")),
        ("req_left3", "granted", format!("gr_{left}!")),
        ("req_right3", "granted", format!("gr_{right}!")),
        ("granted", "release", format!("rel_{left}?")),
        ("granted", "release", format!("rel_{right}?")),
        ("release", "wait", format!("rel_{node}!")),
        ("granted", "req_second", format!("req_{left}?")),
        ("granted", "req_second", format!("req_{right}?")),
        ("req_second", "req_left3", format!("rel_{right}?")),
        ("req_second", "req_right3", format!("rel_{left}?")),
        ("wait", "release_up", format!("rel_{left}?")),
        ("wait", "release_up", format!("rel_{right}?")),
        ("release_up", "wait", format!("rel_{node}!")),
    ];
    Process { name: format!("Arbiter_{node}"), locations, edges }
}

fn client(i: u32, node: u32) -> Process {
    let mut edges = Vec::new();
    if i == 0 {
        edges.push(("idle", "idle", format!("rel_{node}!")));
    }
    edges.extend([
        ("idle", "wait", format!("req_{node}!")),
        ("wait", "work", format!("gr_{node}?")),
        ("work", "idle", format!("rel_{node}!")),
        ("idle", "bounce", format!("gr_{node}?")),
        ("bounce", "idle", format!("rel_{node}!")),
    ]);
    Process { name: format!("Client_{i}"), locations: &["idle", "wait", "work", "bounce"], edges }
}
