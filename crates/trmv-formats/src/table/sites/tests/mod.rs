use ndarray::Array2;
use rand::{RngExt, SeedableRng};

use super::nearest::*;

#[test]
fn it_finds_what_trying_every_point_does() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for dimensions in 1..5 {
        let points = Array2::from_shape_simple_fn((300, dimensions), || {
            f64::from(random.random_range(0..40))
        });
        let (mut tree, mut taken) = (Tree::new(points.view(), 0..300), Vec::new());
        let distance = |a, b| squared_distance(tree.point(a), tree.point(b)).sqrt();
        let table = Array2::from_shape_fn((300, 300), |(a, b)| distance(a, b));
        for row in 0..300 {
            let least = (0..300)
                .filter(|&other| other != row)
                .map(|other| table[(row, other)])
                .fold(f64::MAX, f64::min);
            assert_eq!(tree.nearest(tree.point(row), 100.0, Some(row)).unwrap().1, least);
        }
        for row in 0..20 {
            tree.take_near(tree.point(row), 5.0, &mut taken);
        }
        taken.sort_unstable();
        assert!(
            taken
                .into_iter()
                .eq((0..300).filter(|&other| (0..20).any(|row| table[(row, other)] <= 5.0)))
        );
    }
}
