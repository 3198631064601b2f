//! Assigns Markov chains of random effects to Kalman filters, and lays out each filter's state.
//!
//! A filter passes over the units in some order. It needs an element of its state, a *slot*, for a
//! label only from that label's first unit to its last, so a thousand lots in turn take one slot.
//! Chains that would make the state too large go to another filter, in an order that suits them.
//! The posterior then takes the two filters' innovations to be independent.

use super::chain::{Chain, Node};

/// The plan of one filter's pass over the units.
#[derive(Default)]
pub struct Schedule {
    /// The unit at each step.
    pub order: Vec<usize>,
    /// The index of each of the filter's chains among the prior's processes.
    pub chains: Vec<usize>,
    /// The number of nodes of each of the filter's chains.
    pub nodes: Vec<usize>,
    /// For each step, a transition for each chain.
    transitions: Vec<Transition>,
    /// The number of slots in the state.
    pub width: usize,
    /// The number of leading slots that belong to active chains. The other chains have a variance
    /// of zero, and so no Kalman gains.
    pub active: usize,
    pub active_chains: usize,
}

/// The slot and the node of one chain that a unit observes.
#[derive(Clone, Copy)]
pub struct Transition {
    pub slot: u32,
    pub node: u32,
    /// Whether this unit is the first to observe its node, so that the slot moves on to that node.
    pub is_new: bool,
    pub persistence: f64,
    pub std_dev: f64,
}

/// Schedules the `chains`, each given with its index and whether it is active. The first schedule
/// follows `order`. Active chains are placed first, by rising number of slots.
pub fn arrange(
    chains: &[(usize, &Chain, bool)],
    order: &[usize],
    max_slots: usize,
) -> Vec<Schedule> {
    let mut chains = chains.to_vec();
    chains.sort_by_cached_key(|&(_, chain, is_active)| {
        (!is_active, transitions(chain, order, 0).map_or(usize::MAX, |(_, width)| width))
    });
    let mut drafts = vec![Draft::new(order)];
    for entry @ (_, chain, _) in chains {
        if !drafts.iter_mut().any(|draft| draft.try_add(entry, max_slots)) {
            let mut alone = Draft::new(order);
            alone.schedule.order.sort_by_key(|&unit| chain.node_of[unit]);
            assert!(alone.try_add(entry, max_slots), "label by label, a chain needs one slot");
            drafts.push(alone);
        }
    }
    drafts.into_iter().map(Draft::finish).collect()
}

impl Schedule {
    /// The transition of each chain at a step.
    #[inline(always)]
    pub fn transitions(&self, step: usize) -> &[Transition] {
        &self.transitions[step * self.chains.len()..][..self.chains.len()]
    }

    /// The transitions of the active chains at a step.
    #[inline(always)]
    pub fn active_transitions(&self, step: usize) -> &[Transition] {
        &self.transitions(step)[..self.active_chains]
    }
}

/// A schedule under construction, which stores its transitions by chain and not yet by step.
struct Draft {
    schedule: Schedule,
    transitions: Vec<Vec<Transition>>,
}

impl Draft {
    fn new(order: &[usize]) -> Self {
        let schedule = Schedule { order: order.to_vec(), ..Schedule::default() };
        Self { schedule, transitions: Vec::new() }
    }

    /// Adds the chain if it fits, and says whether it did.
    fn try_add(
        &mut self,
        (index, chain, is_active): (usize, &Chain, bool),
        max_slots: usize,
    ) -> bool {
        let schedule = &mut self.schedule;
        let found = transitions(chain, &schedule.order, schedule.width);
        let Some((transitions, width)) =
            found.filter(|(_, width)| schedule.width + width <= max_slots)
        else {
            return false;
        };
        self.transitions.push(transitions);
        schedule.chains.push(index);
        schedule.nodes.push(chain.nodes.len());
        schedule.width += width;
        if is_active {
            (schedule.active, schedule.active_chains) = (schedule.width, schedule.chains.len());
        }
        true
    }

    fn finish(self) -> Schedule {
        let steps = self.schedule.order.len();
        let mut transitions = Vec::with_capacity(steps * self.transitions.len());
        (0..steps)
            .for_each(|step| transitions.extend(self.transitions.iter().map(|chain| chain[step])));
        Schedule { transitions, ..self.schedule }
    }
}

/// A chain's transition at each step, and the number of slots that it uses, which are numbered from
/// `first`. `None` if `order` does not visit each label's nodes in sequence.
fn transitions(chain: &Chain, order: &[usize], first: usize) -> Option<(Vec<Transition>, usize)> {
    let mut remaining = vec![0; chain.labels()];
    chain.node_of.iter().for_each(|&node| remaining[chain.nodes[node].label] += 1);
    // For each label that has begun, its slot and its last node.
    let mut open: Vec<Option<(usize, usize)>> = vec![None; chain.labels()];
    let (mut free, mut width, mut transitions) = (Vec::new(), 0, Vec::with_capacity(order.len()));
    for &unit in order {
        let node = chain.node_of[unit];
        let Node { label, persistence, std_dev } = chain.nodes[node];
        let (slot, is_new) = match open[label] {
            Some((slot, last)) if node == last || node == last + 1 => (slot, node != last),
            None if node == 0 || chain.nodes[node - 1].label != label => {
                let slot = free.pop().unwrap_or(width);
                width = width.max(slot + 1);
                (slot, true)
            }
            _ => return None,
        };
        (open[label], remaining[label]) = (Some((slot, node)), remaining[label] - 1);
        free.extend((remaining[label] == 0).then_some(slot));
        let (slot, node) = ((first + slot) as u32, node as u32);
        transitions.push(Transition { slot, node, is_new, persistence, std_dev });
    }
    Some((transitions, width))
}
