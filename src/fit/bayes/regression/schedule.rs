//! Arranges chains into Kalman filters.
//!
//! A filter passes over the units in some order. It needs a slot of its state for a label only from
//! that label's first unit to its last, so a thousand lots in turn take one slot. Chains that would
//! make a filter too wide get another, in an order that suits them, and the posterior then takes the
//! two filters' weights to be independent.

use super::Chain;

/// One filter's pass.
pub struct Schedule {
    pub order: Vec<usize>,
    /// The place of each of its chains among all, and what each unit in turn does with it.
    pub chains: Vec<(usize, Vec<Touch>)>,
    /// The slots of its state.
    pub width: usize,
}

#[derive(Clone, Copy)]
pub struct Touch {
    pub slot: u32,
    pub node: u32,
    /// Whether this unit is the first to have its node, so that the slot moves on to that.
    pub is_new: bool,
    pub persistence: f64,
    pub deviation: f64,
}

/// The first follows `order`, and takes the narrowest chains. Those that are not `needed` come last.
pub fn arrange(
    chains: &[(usize, &Chain, bool)],
    order: &[usize],
    most_slots: usize,
) -> Vec<Schedule> {
    let mut chains = chains.to_vec();
    chains.sort_by_cached_key(|&(_, chain, needed)| {
        (!needed, touches(chain, order, 0).map_or(usize::MAX, |(_, width)| width))
    });
    let mut schedules = vec![Schedule { order: order.to_vec(), chains: Vec::new(), width: 0 }];
    for (index, chain, _) in chains {
        if !schedules.iter_mut().any(|schedule| schedule.take(index, chain, most_slots)) {
            let mut own = Schedule { order: order.to_vec(), chains: Vec::new(), width: 0 };
            own.order.sort_by_key(|&unit| chain.node_of[unit]);
            assert!(own.take(index, chain, most_slots), "label by label, a chain needs one slot");
            schedules.push(own);
        }
    }
    schedules
}

impl Schedule {
    /// Adds the chain if it fits, and says whether it did.
    fn take(&mut self, index: usize, chain: &Chain, most_slots: usize) -> bool {
        let found = touches(chain, &self.order, self.width);
        let Some((touches, width)) = found.filter(|(_, width)| self.width + width <= most_slots)
        else {
            return false;
        };
        self.chains.push((index, touches));
        self.width += width;
        true
    }
}

/// With the number of slots that they use, from `first` on. `None` if the order goes back in time.
fn touches(chain: &Chain, order: &[usize], first: usize) -> Option<(Vec<Touch>, usize)> {
    let mut left = vec![0; chain.labels()];
    chain.node_of.iter().for_each(|&node| left[chain.nodes[node].label] += 1);
    // For each label that has begun, its slot and its last node.
    let mut open: Vec<Option<(usize, usize)>> = vec![None; chain.labels()];
    let (mut free, mut width, mut touches) = (Vec::new(), 0, Vec::with_capacity(order.len()));
    for &unit in order {
        let node = chain.node_of[unit];
        let super::Node { label, persistence, deviation } = chain.nodes[node];
        let (slot, is_new) = match open[label] {
            Some((slot, last)) if node == last || node == last + 1 => (slot, node != last),
            None if node == 0 || chain.nodes[node - 1].label != label => {
                let slot = free.pop().unwrap_or(width);
                width = width.max(slot + 1);
                (slot, true)
            }
            _ => return None,
        };
        (open[label], left[label]) = (Some((slot, node)), left[label] - 1);
        free.extend((left[label] == 0).then_some(slot));
        let (slot, node) = ((first + slot) as u32, node as u32);
        touches.push(Touch { slot, node, is_new, persistence, deviation });
    }
    Some((touches, width))
}
