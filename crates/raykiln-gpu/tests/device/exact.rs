//! The arithmetic in integers, against this CPU's.

use fastrand::Rng;

use crate::support::CONTEXT;

const KERNEL: &str = "
@group(0) @binding(0) var<storage, read_write> numbers: array<vec4u>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3u) {
    let given = numbers[thread.x];
    numbers[thread.x] = vec4u(
        rk_exact_difference(given.x, given.y),
        rk_exact_product(given.x, given.y),
        rk_exact_quotient(given.x, max(given.y, 1u) + u32(given.y == RK_SIGN)),
        bitcast<u32>(sign(rk_exact_edge(given.xy, given.zw).value)),
    );
}
";

/// Up to 2^62. Runs of equal bits, small exponents and zeros are common.
fn operand(random: &mut Rng) -> u32 {
    let digits =
        [random.u32(..), !0 << random.u32(..24), 1 << random.u32(..24), 0][random.usize(..4)] & 0x7F_FFFF;
    let exponent =
        [random.u32(..189), random.u32(..3), random.u32(50..70), random.u32(115..140)][random.usize(..4)];
    random.u32(..2) << 31 | exponent << 23 | digits
}

#[test]
fn integers_give_the_bits_of_ieee_arithmetic_and_the_true_sign_of_an_edge() {
    let random = &mut Rng::with_seed(1);
    let case = |number: usize| {
        let [a, b, c, d] = [(); 4].map(|()| operand(random));
        let mut beside = |bits: u32| bits + random.u32(..2);
        // The second difference cancels, and so do the products of the third.
        [[a, b, c, d], [a, beside(a), c, d], [a, b, beside(a), beside(b)]][number % 3]
    };
    let cases: Vec<[u32; 4]> = (0..3 << 16).map(case).collect();
    let numbers = CONTEXT.buffer(&cases);
    let kernel = CONTEXT.kernel(&(String::from(KERNEL) + &raykiln_gpu::wgsl(1, 0)), &[&numbers]);
    CONTEXT.submit(|encoder| kernel.dispatch(encoder, [cases.len() as u32 / 64, 1]));
    for (case, [difference, product, quotient, sign]) in
        cases.iter().zip(CONTEXT.read::<[f32; 4]>(&numbers).unwrap())
    {
        let [a, b, c, d] = case.map(f32::from_bits);
        assert_eq!([difference, product], [a - b, a * b], "{case:x?}");
        assert!(quotient == a / b || !(a / b).is_finite(), "{case:x?}");
        let edge = f64::from(a) * f64::from(d) - f64::from(b) * f64::from(c);
        assert_eq!(sign.partial_cmp(&0.0), edge.partial_cmp(&0.0), "{case:x?}");
    }
}
