//! Leader election in a ring: candidates pass numbers on until one gets its own back.

use super::before;
use super::network::Network;

/// How a candidate reads the output of the one before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    /// From a global variable.
    Shared,
    /// In a step with its owner, as local-time semantics needs.
    Synchronised,
}

const LOCATIONS: [(&str, Option<&str>); 8] = [
    ("eval", Some("x#<=1")),
    ("init", Some("x#<=0")),
    ("leader", None),
    ("read", Some("x#<=1")),
    ("release", Some("x#<=1")),
    ("wait_prev", Some("x#<=0")),
    ("wait_succ", None),
    ("wait_succ_read_out", None),
];

/// The observer `S` reaches `error` if there is no leader after 1000.
pub fn ring(n: u32, reads: Reads) -> Network {
    let synchronised = reads == Reads::Synchronised;
    let mut net = Network::new("leader_election", n);
    if synchronised {
        net.events(&["read_out"]);
    }
    net.each(n, |net, _| {
        net.events(&["finished#", "lock#", "unlock#"]);
        if synchronised {
            net.events(&["read_out_prev#"]);
        }
    });
    if !synchronised {
        net.each(n, |net, i| registers(net, i, n));
    }
    net.each(n, |net, i| candidate(net, i, n, reads));

    net.process("S").clock("z");
    net.location("error").label("error");
    net.location("init").initial();
    net.location("safe");
    net.edge("init", "error", "tau").guard("z>1000");
    net.each(n, |net, _| {
        net.edge("init", "safe", "finished#").guard("z<=1000");
    });

    net.each(n, |net, i| {
        let j = before(i, n);
        net.share("C#", &format!("C{j}"), &[&format!("lock{j}"), &format!("unlock{j}")]);
        net.share("C#", "S", &["finished#"]);
        if synchronised {
            net.sync("C#@read_out_prev#", &format!("C{j}@read_out"));
        }
    });
    net
}

fn registers(net: &mut Network, i: u32, n: u32) {
    net.int("in#", 1..=n, i);
    net.int("out#", 1..=n, i);
}

fn candidate(net: &mut Network, i: u32, n: u32, reads: Reads) {
    net.process("C#").clock("x#");
    if reads == Reads::Synchronised {
        registers(net, i, n);
    }
    for (location, invariant) in LOCATIONS {
        net.location(location);
        if location == "init" {
            net.initial();
        }
        if let Some(invariant) = invariant {
            net.invariant(invariant);
        }
    }
    let read = match reads {
        Reads::Shared => "tau",
        Reads::Synchronised => {
            for (location, _) in LOCATIONS {
                net.edge(location, location, "read_out");
            }
            "read_out_prev#"
        }
    };
    let j = before(i, n);
    net.edge("eval", "leader", "finished#").guard("in#==#");
    net.edge("eval", "wait_succ", "tau").guard("in#!=#").update("out#=in#");
    net.edge("init", "read", &format!("lock{j}")).update("x#=0");
    net.edge("init", "wait_succ_read_out", "lock#");
    net.edge("read", "release", read).update(&format!("in#=out{j}"));
    net.edge("release", "eval", &format!("unlock{j}"));
    net.edge("wait_prev", "read", &format!("lock{j}")).update("x#=0");
    net.edge("wait_succ", "wait_succ_read_out", "lock#");
    net.edge("wait_succ_read_out", "wait_prev", "unlock#").update("x#=0");
}
