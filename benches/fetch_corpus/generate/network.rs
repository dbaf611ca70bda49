//! A builder for TChecker's format.

use std::fmt;
use std::ops::RangeInclusive;

struct Declaration {
    head: String,
    attributes: Vec<String>,
}

/// Clocks, locations and edges belong to the latest process, and attributes to the latest
/// declaration. Within [`Network::each`], `#` in any text stands for the index.
pub struct Network {
    declarations: Vec<Declaration>,
    process: String,
    index: u32,
}

impl Network {
    /// Every network has the event `tau`, for edges that do not synchronise.
    pub fn new(name: &str, size: u32) -> Network {
        let mut network = Network { declarations: Vec::new(), process: String::new(), index: 0 };
        network.declare(format!("system:{name}_{size}")).events(&["tau"]);
        network
    }

    /// Runs `body` for each index from 1 to `n`.
    pub fn each(&mut self, n: u32, mut body: impl FnMut(&mut Network, u32)) {
        let outer = self.index;
        for index in 1..=n {
            self.index = index;
            body(self, index);
        }
        self.index = outer;
    }

    pub fn events(&mut self, names: &[&str]) {
        for name in names {
            self.declare(format!("event:{name}"));
        }
    }

    pub fn int(&mut self, name: &str, range: RangeInclusive<u32>, initial: u32) {
        self.array(name, 1, range, initial);
    }

    pub fn array(&mut self, name: &str, length: u32, range: RangeInclusive<u32>, initial: u32) {
        self.declare(format!("int:{length}:{}:{}:{initial}:{name}", range.start(), range.end()));
    }

    pub fn process(&mut self, name: &str) -> &mut Network {
        self.process = self.fill(name);
        self.declare(format!("process:{name}"))
    }

    pub fn clock(&mut self, name: &str) -> &mut Network {
        self.declare(format!("clock:1:{name}"))
    }

    pub fn location(&mut self, name: &str) -> &mut Network {
        self.declare(format!("location:{}:{name}", self.process))
    }

    pub fn edge(&mut self, source: &str, target: &str, event: &str) -> &mut Network {
        self.declare(format!("edge:{}:{source}:{target}:{event}", self.process))
    }

    /// Each side is `PROCESS@EVENT`.
    pub fn sync(&mut self, first: &str, second: &str) {
        self.declare(format!("sync:{first}:{second}"));
    }

    /// Synchronises two processes on each of `events`, which both know by the same name.
    pub fn share(&mut self, first: &str, second: &str, events: &[&str]) {
        for event in events {
            self.sync(&format!("{first}@{event}"), &format!("{second}@{event}"));
        }
    }

    pub fn initial(&mut self) -> &mut Network {
        self.attribute("initial", "")
    }

    pub fn committed(&mut self) -> &mut Network {
        self.attribute("committed", "")
    }

    pub fn invariant(&mut self, constraint: &str) -> &mut Network {
        self.attribute("invariant", constraint)
    }

    pub fn label(&mut self, label: &str) -> &mut Network {
        self.attribute("labels", label)
    }

    pub fn guard(&mut self, constraint: &str) -> &mut Network {
        self.attribute("provided", constraint)
    }

    pub fn update(&mut self, statements: &str) -> &mut Network {
        self.attribute("do", statements)
    }

    fn declare(&mut self, head: String) -> &mut Network {
        self.declarations.push(Declaration { head: self.fill(&head), attributes: Vec::new() });
        self
    }

    fn attribute(&mut self, key: &str, value: &str) -> &mut Network {
        let attribute = format!("{key}:{}", self.fill(value));
        if let Some(latest) = self.declarations.last_mut() {
            latest.attributes.push(attribute);
        }
        self
    }

    fn fill(&self, text: &str) -> String {
        text.replace('#', &self.index.to_string())
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Declaration { head, attributes } in &self.declarations {
            if attributes.is_empty() {
                writeln!(f, "{head}")?;
            } else {
                writeln!(f, "{head}{{{}}}", attributes.join(" : "))?;
            }
        }
        Ok(())
    }
}
