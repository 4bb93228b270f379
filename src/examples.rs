//! The example programs inside the binary, for the page and for those who have no checkout.

pub struct Example {
    /// Below `programs/`, without its ending.
    path: &'static str,
    pub text: &'static str,
}

macro_rules! examples {
    ($($path:literal)*) => {
        [$(Example { path: $path, text: include_str!(concat!("../programs/", $path, ".lit")) }),*]
    };
}

pub const EXAMPLES: &[Example] = &examples![
    "uaf-bug" "uaf-fixed"
    "litmus/sb" "litmus/sb-fences" "litmus/mp" "litmus/mp-release-acquire" "litmus/lb" "litmus/lb-data" "litmus/lb-release"
    "litmus/iriw" "litmus/corr" "litmus/two-writes" "litmus/failed-cas"
    "elaboration/lifting" "elaboration/forwarding" "elaboration/elision" "elaboration/value-assignment"
    "elaboration/strengthening" "elaboration/weakening"
    "algorithms/rcu-bug" "algorithms/rcu" "algorithms/hazard-printed" "algorithms/hazard" "algorithms/seqlock-printed"
    "algorithms/seqlock" "algorithms/spinlock" "algorithms/ticket-lock" "algorithms/ttas-lock" "algorithms/mcs-lock"
    "algorithms/treiber-stack"
];

impl Example {
    pub fn name(&self) -> &'static str {
        self.path.rsplit('/').next().unwrap_or(self.path)
    }

    pub fn group(&self) -> &'static str {
        self.path.split_once('/').map_or("the paper", |(folder, _)| folder)
    }

    /// The first sentence of its comment.
    pub fn description(&self) -> &'static str {
        let comment = self.text.lines().next().unwrap_or_default().trim_start_matches("// ");
        comment.split_inclusive(". ").next().unwrap_or(comment).trim_end()
    }
}
