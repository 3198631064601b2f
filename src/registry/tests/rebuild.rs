//! After any sequence of posts, retractions, promotions and restarts, a version equals a rebuild
//! from scratch on the log's current entries.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;

#[derive(Debug, Clone)]
enum Step {
    /// A time and a seed for each id. Ids and times often collide, so many entries replace others
    /// or tie with them.
    Post(BTreeMap<u32, (u32, u32)>),
    /// Posts enough entries for checkpoints to be stored.
    PostMany,
    Retract(prop::sample::Index),
    Event {
        id: u32,
        time: u32,
        tool: usize,
    },
    Promote(i64),
    Restart,
    /// Writes now go to the other replica.
    Switch,
}

fn step() -> impl Strategy<Value = Step> {
    let time =
        || prop_oneof![12 => 15..45_u32, 4 => 45..500_u32, 3 => 0..15_u32, 1 => Just(9_000_000)];
    let batch = prop::collection::btree_map(15..50_u32, (time(), 0..70_u32), 1..5);
    prop_oneof![
        10 => batch.prop_map(Step::Post),
        1 => Just(Step::PostMany),
        4 => any::<prop::sample::Index>().prop_map(Step::Retract),
        3 => (0..4_u32, time(), 0..4_usize).prop_map(|(id, time, tool)| Step::Event { id, time, tool }),
        2 => (1..=2_i64).prop_map(Step::Promote),
        2 => Just(Step::Restart),
        2 => Just(Step::Switch),
    ]
}

async fn check(steps: Vec<Step>, memory: usize) {
    let database = Database::fresh();
    let store = with_versions(&database).await;
    let start = async || Registry::open(store.clone(), memory).await.unwrap();
    let (mut active, mut other) = (start().await, start().await);
    let mut standing: BTreeMap<(bool, String), Entry> = BTreeMap::new();
    let (mut number, mut revision) = (2, 0);
    for step in steps {
        let mut posted = Vec::new();
        match step {
            Step::Post(batch) => posted.extend(
                batch.iter().map(|(&id, &(time, seed))| observation(id, time.into(), seed)),
            ),
            Step::PostMany => posted = run(100..440),
            Step::Event { id, time, tool } => {
                let event = trmv_core::Event::new(id.to_string(), f64::from(time));
                posted.push(
                    TOOLS.get(tool).iter().fold(event, |e, tool| e.on("tool", **tool)).into(),
                );
            }
            Step::Retract(_) if standing.is_empty() => {}
            Step::Retract(index) => {
                let key = standing.keys().nth(index.index(standing.len())).unwrap().clone();
                let (Entry { kind, id, .. }, learner) =
                    (standing.remove(&key).unwrap(), active.learner("m", None).await.unwrap());
                active.retract(&learner, kind, &id).await.unwrap();
                revision += 1;
            }
            Step::Promote(promoted) => {
                number = promoted;
                store.set_alias("m", PRODUCTION, number, None).await.unwrap();
                active.refresh_and_wait("m").await.unwrap();
            }
            Step::Restart => active = start().await,
            Step::Switch => {
                std::mem::swap(&mut active, &mut other);
                active.refresh_and_wait("m").await.unwrap();
                active.get_at_least("m", None, revision).await.unwrap();
            }
        }
        let before = standing.clone();
        standing.extend(posted.iter().map(|e| ((e.kind == Kind::Event, e.id.clone()), e.clone())));
        revision += i64::from(standing != before);
        let (expected, diagnostics) = rebuild(number, standing.values());
        if !posted.is_empty() {
            // Wait out a replay that has just begun, which would make the diagnostics provisional.
            active.get("m", None).await.unwrap();
            let receipt = post(&active, posted.clone()).await;
            for (entry, (_, diagnostic)) in posted.iter().zip(receipt.entries) {
                let expected =
                    diagnostics.get(&entry.id).filter(|_| entry.kind == Kind::Observation);
                assert_eq!(diagnostic.as_ref(), expected, "{}", entry.id);
            }
        }
        let served = active.get("m", None).await.unwrap();
        assert_eq!((served.number, served.revision), (number, revision));
        assert!(are_equal(&served.model, &expected));
    }
    store.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_promotion_never_takes_a_replica_back_to_an_earlier_revision() {
    let post = Step::Post([(15, (15, 0))].into());
    check(vec![Step::Promote(1), post, Step::Switch, Step::Promote(2)], 1 << 30).await;
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, max_shrink_iters: 60, ..ProptestConfig::default() })]

    #[test]
    fn a_version_depends_only_on_the_current_entries(
        steps in prop::collection::vec(step(), 1..24),
        memory in prop_oneof![Just(1), Just(1 << 30)],
    ) {
        tokio::runtime::Runtime::new().unwrap().block_on(check(steps, memory));
    }
}
