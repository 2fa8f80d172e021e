//! `batched` against num-bigint.

use super::*;
use crate::extract::gourdon::acceleration::MAX_POSITION;
use crate::extract::oracle;
use crate::extract::series::Extractable;
use crate::testing::Rig;
use crate::timings::SHARD_WEIGHTS;

#[test]
fn agrees_with_the_oracle_for_every_batch_size() {
    let (rig, mut random) = (Rig::in_memory(), oracle::seeded(5, 2500));
    for constant in Extractable::ALL {
        for (base, batch_limbs) in [(2, 1), (10, 7), (12, 60), (16, 300), (36, 1 << 20)] {
            let request = Request { constant, base, position: 1, words: 1 + random() as usize % 3 };
            let least = *Acceleration::positions(request).unwrap().start();
            for position in [least, least + random()] {
                let request = Request { position, ..request };
                let method = Batched::new(
                    rig.calc(),
                    cheapest(request, &SHARD_WEIGHTS, batch_limbs).unwrap(),
                    batch_limbs,
                );
                let sum = oracle::total(&method, rig.multiplier.isa);
                assert!(
                    sum.is_within(method.error_ulps(), &oracle::fraction(request)),
                    "{request:?}"
                );
            }
        }
    }
}

#[test]
fn the_largest_moduli_give_the_same_sum_in_any_batches() {
    let rig = Rig::in_memory();
    for constant in Extractable::ALL {
        let plan = cheapest(
            Request { constant, base: 36, position: MAX_POSITION, words: 2 },
            &SHARD_WEIGHTS,
            1,
        )
        .unwrap();
        let sum = |limbs| {
            Batched::new(rig.calc(), plan, limbs).sum(1, 0..300, rig.multiplier.isa).unwrap()
        };
        assert!(sum(40).is_within(600, &sum(4000)), "{constant}");
    }
}
