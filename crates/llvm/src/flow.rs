//! The shape of a function's control flow: its loops, and where each block goes in structured code.

use petgraph::Direction;
use petgraph::algo::{dominators, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use rustc_hash::FxHashMap;

use crate::ir::{BlockId, Function, Instruction, NodeId, Operand, Operation, Type, Typed, ValueId};
use smrd_base::limits;

pub struct Flow<'a> {
    /// The function's, and a few more for each loop that a `goto` enters in the middle.
    pub blocks: Vec<Vec<Instruction<'a>>>,
    pub values: usize,
    /// For each value that is the address of a variable, what the debug information has on that.
    pub variables: FxHashMap<ValueId, NodeId>,
    /// For each block, the header of the innermost loop that it is in.
    loop_of: Vec<Option<BlockId>>,
    /// For each header, that of the loop around its own.
    outer_loop: Vec<Option<BlockId>>,
    /// Whether only one block leads to it, and it goes in the place of that jump.
    pub is_inline: Vec<bool>,
    /// For each block, the others that come after its code, in order. Jumps lead to them.
    pub after_block: Vec<Vec<BlockId>>,
    /// The same for the loop of each header.
    pub after_loop: Vec<Vec<BlockId>>,
    /// Whether the value is used once, in its own block, and before anything can change a variable.
    pub is_fleeting: Vec<bool>,
}

impl<'a> Flow<'a> {
    /// An error names the limit that the function is over.
    pub fn of(function: &Function<'a>) -> Result<Self, String> {
        let count = function.blocks.len();
        if count > limits::BLOCKS_IN_FUNCTION {
            return Err(format!("{} blocks", limits::BLOCKS_IN_FUNCTION));
        }
        let declared = |instruction: &Instruction<'_>| match instruction.operation {
            Operation::Declare { address, variable } => Some((address, variable)),
            _ => None,
        };
        let mut flow = Self {
            blocks: function.blocks.clone(),
            values: function.values,
            variables: function.blocks.iter().flatten().filter_map(declared).collect(),
            loop_of: vec![None; count],
            outer_loop: vec![None; count],
            is_inline: Vec::new(),
            after_block: Vec::new(),
            after_loop: Vec::new(),
            is_fleeting: Vec::new(),
        };
        let mut reachable = flow.in_order();
        reachable.sort_unstable();
        flow.find_loops(&reachable, None, 0).ok_or_else(|| format!("{} nested loops", limits::NESTING))?;
        flow.place_blocks();
        flow.find_fleeting_values();
        Ok(flow)
    }

    pub fn is_header(&self, block: BlockId) -> bool {
        self.loop_of[block] == Some(block)
    }

    /// Whether the jump is the way back in a loop.
    pub fn goes_round(&self, from: BlockId, to: BlockId) -> bool {
        self.loops_around(from).any(|header| header == to)
    }

    fn successors(&self, block: BlockId) -> Vec<BlockId> {
        let mut last = self.blocks[block].last().map_or(Operation::Nothing, |last| last.operation.clone());
        let mut targets: Vec<BlockId> = last.targets_mut().into_iter().map(|target| *target).collect();
        targets.sort_unstable();
        targets.dedup();
        targets
    }

    /// The graph of the edges that are wanted, among all blocks.
    fn graph(&self, from: &[BlockId], is_wanted: &dyn Fn(BlockId) -> bool) -> DiGraph<(), ()> {
        let mut graph = DiGraph::new();
        for _ in &self.blocks {
            graph.add_node(());
        }
        for &block in from {
            for target in self.successors(block).into_iter().filter(|target| is_wanted(*target)) {
                graph.add_edge(NodeIndex::new(block), NodeIndex::new(target), ());
            }
        }
        graph
    }

    /// The blocks that can be reached, each before those that it leads to, but for the way back in a loop.
    fn in_order(&self) -> Vec<BlockId> {
        let graph = self.graph(&Vec::from_iter(0..self.blocks.len()), &|_| true);
        let mut search = DfsPostOrder::new(&graph, NodeIndex::new(0));
        let mut order: Vec<BlockId> = std::iter::from_fn(|| search.next(&graph)).map(NodeIndex::index).collect();
        order.reverse();
        order
    }

    /// Finds the loops among the `members` of the loop of `header`, which are in order. `None` if they nest too deep.
    fn find_loops(&mut self, members: &[BlockId], header: Option<BlockId>, depth: usize) -> Option<()> {
        let graph = self.graph(members, &|target| Some(target) != header && members.binary_search(&target).is_ok());
        for component in kosaraju_scc(&graph) {
            if component.len() == 1 && !graph.contains_edge(component[0], component[0]) {
                continue;
            }
            let mut inside: Vec<BlockId> = component.iter().map(|node| node.index()).collect();
            inside.sort_unstable();
            let is_entry = |block: &BlockId| {
                let mut sources = graph.neighbors_directed(NodeIndex::new(*block), Direction::Incoming);
                *block == 0 || sources.any(|source| inside.binary_search(&source.index()).is_err())
            };
            let entries: Vec<BlockId> = inside.iter().copied().filter(is_entry).collect();
            let own = if let [only] = entries[..] { only } else { self.add_header(&entries, &mut inside, header) };
            self.outer_loop[own] = header;
            for &block in &inside {
                self.loop_of[block] = Some(own);
            }
            (depth < limits::NESTING).then_some(())?;
            self.find_loops(&inside, Some(own), depth + 1)?;
        }
        Some(())
    }

    /// Gives a loop with several entries one header, which switches on where the jump to it was meant to go.
    fn add_header(&mut self, entries: &[BlockId], inside: &mut Vec<BlockId>, outer: Option<BlockId>) -> BlockId {
        let model = self.blocks[entries[0]][0].clone();
        let instruction = |result, operation| Instruction { result, operation, ..model.clone() };
        let number = |operand| Typed { kind: Type::pointer(), operand };
        let (header, selector) = (self.blocks.len(), self.values as ValueId);
        self.values += 1;
        let (mut incoming, mut stubs) = (Vec::new(), Vec::new());
        for (block, instructions) in self.blocks.iter_mut().enumerate() {
            let targets = instructions.last_mut().into_iter().flat_map(|last| last.operation.targets_mut());
            for target in targets.filter(|target| entries.contains(target)) {
                stubs.push(block);
                incoming.push((number(Operand::Number(*target as i64)), header + stubs.len()));
                *target = header + stubs.len();
            }
        }
        let cases = entries.iter().map(|entry| (*entry as i64, *entry)).collect();
        let switch = Operation::Switch { value: number(Operand::Local(selector)), cases, default: entries[0] };
        self.blocks.push(vec![instruction(Some(selector), Operation::Phi(incoming)), instruction(None, switch)]);
        self.loop_of.push(outer);
        inside.push(header);
        for source in stubs {
            if inside.binary_search(&source).is_ok() {
                inside.push(self.blocks.len());
            }
            self.blocks.push(vec![instruction(None, Operation::Jump(header))]);
            self.loop_of.push(outer);
        }
        self.outer_loop.resize(self.blocks.len(), None);
        header
    }

    /// The loop that has the block, or the block's whole loop, as one of its parts.
    fn region_of(&self, block: BlockId) -> Option<BlockId> {
        if self.is_header(block) { self.outer_loop[block] } else { self.loop_of[block] }
    }

    fn loops_around(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(self.loop_of[block], |header| self.outer_loop[*header])
    }

    /// Each block goes after its nearest dominator, but outside every loop that it is not in.
    fn place_blocks(&mut self) {
        let (order, count) = (self.in_order(), self.blocks.len());
        let graph = self.graph(&order, &|_| true);
        let dominators = dominators::simple_fast(&graph, NodeIndex::new(0));
        self.is_inline = vec![false; count];
        (self.after_block, self.after_loop) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for block in order {
            let node = NodeIndex::new(block);
            let Some(dominator) = dominators.immediate_dominator(node).map(NodeIndex::index) else { continue };
            let region = self.region_of(block);
            let left = self.loops_around(dominator).take_while(|header| Some(*header) != region).last();
            let is_forward = |source: &NodeIndex| !self.goes_round(source.index(), block);
            let sources = graph.neighbors_directed(node, Direction::Incoming).filter(is_forward).count();
            match left {
                Some(header) => self.after_loop[header].push(block),
                None if sources == 1 => self.is_inline[block] = true,
                None => self.after_block[dominator].push(block),
            }
        }
    }

    fn find_fleeting_values(&mut self) {
        // A stretch ends with its block, and after each instruction that may change a variable.
        let (mut defined_in, mut used_in) = (vec![None; self.values], vec![Vec::new(); self.values]);
        let mut stretch = 0;
        for block in &self.blocks {
            for Instruction { result, operation, .. } in block {
                let is_phi = matches!(operation, Operation::Phi(_));
                for used in operation.operands() {
                    if let Operand::Local(value) = used.operand {
                        used_in[value as usize].push(Some(stretch).filter(|_| !is_phi));
                    }
                }
                stretch += usize::from(matches!(operation, Operation::Store { .. } | Operation::Call { .. }));
                if let Some(value) = result.filter(|_| !is_phi) {
                    defined_in[value as usize] = Some(stretch);
                }
            }
            stretch += 1;
        }
        let is_fleeting = |(defined, used): (Option<usize>, Vec<_>)| defined.is_some() && used == [defined];
        self.is_fleeting = defined_in.into_iter().zip(used_in).map(is_fleeting).collect();
    }
}
