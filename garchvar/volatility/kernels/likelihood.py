"""The hot loop: one pass over eight windows gives each one's likelihood, gradient and Hessian.

    h[t + 1] = omega + (alpha + gamma [e[t] < 0]) e[t]² + beta h[t],    e[t] = r[t] - mu

The derivatives of h follow recursions of their own (Fiorentini, Calzolari and Panattoni 1996).
Suffixes name the derivative: m(u), o(mega), a(lpha), b(eta), g(amma), v (dof) and s(kew).
"""

from garchvar.compiling import lean
from garchvar.conventions import Array
from garchvar.volatility.kernels.densities import normal_terms, skewed_terms, student_terms
from garchvar.volatility.kernels.lanes import (
    WIDTH,
    align_stack,
    if_negative,
    load,
    split_exponent,
    spread,
    store,
    store_where_equal,
)
from garchvar.volatility.kernels.layout import (
    ALPHA,
    BETA,
    BLOCK_DAYS,
    DOF,
    GAMMA,
    GRADIENT,
    HESSIAN,
    LENGTH,
    MU,
    OMEGA,
    PRESAMPLE,
    PRODUCTS,
    SCRATCH,
    SCRATCH_PER_DAY,
    SIZE,
    SKEW,
)


@lean
def _next_end(inputs: Array, after: int) -> int:
    """The shortest window length above ``after``, or 0."""
    end = 0
    for lane in range(WIDTH):
        length = int(inputs[LENGTH, lane])
        if length > after and (end == 0 or length < end):
            end = length
    return end


@lean
def accumulate(
    data: Array,
    inputs: Array,
    sums: Array,
    asymmetric: bool | None,
    heavy: bool | None,
    skewed: bool | None,
) -> None:
    """Fill ``sums``. A switch that is None is known when compiling, and its terms are left out.

    One long function, so that the sums stay in registers.
    """
    align_stack()
    zero, one = spread(0.0), spread(1.0)
    mu, omega, alpha = load(inputs, MU), load(inputs, OMEGA), load(inputs, ALPHA)
    beta, gamma, dof = load(inputs, BETA), load(inputs, GAMMA), load(inputs, DOF)

    before, before_m = load(inputs, PRESAMPLE), load(inputs, PRESAMPLE + 1)
    persistence = alpha + 0.5 * gamma + beta
    h = omega + persistence * before
    h_m, h_o, h_a, h_b, h_g = persistence * before_m, one, before, before, 0.5 * before
    h_mm, h_am, h_gm = persistence * load(inputs, PRESAMPLE + 2), before_m, 0.5 * before_m
    h_bm, h_bo, h_ba, h_gb = before_m, zero, zero, zero
    half_h_bb = zero

    variances, variances_power, factors, factors_power, squares = one, zero, one, zero, zero
    m = o = a = b = g = v = s = zero
    mm = om = oo = am = ao = aa = bm = bo = ba = bb = gm = go = ga = gb = gg = zero
    vm = vo = va = vb = vg = vv = sm = so = sa = sb = sg = sv = ss = zero
    # mu also acts through e. Each loop has sums of its own, or the other lanes' lengths, which cut
    # the blocks, would change the order of the additions and so the last digit.
    by_e = by_ee = by_ve = by_se = zero

    t, end = 0, _next_end(inputs, 0)
    while end:
        stop = min(t - t % BLOCK_DAYS + BLOCK_DAYS, end)
        # The variance and the density first, then the derivatives: together in one loop they
        # need more registers than there are.
        for day in range(t, stop):
            e = load(data, day) - mu
            if skewed is not None:
                terms = skewed_terms(e, h, dof, inputs)
            elif heavy is not None:
                terms = student_terms(e, h, dof)
            else:
                terms = normal_terms(e, h)
            factor, squared = terms[0]
            l_e, l_h, l_ee, l_eh, l_hh = terms[1]
            l_ve, l_vh, l_v, l_vv = terms[2]
            l_se, l_sh, l_s, l_sv, l_ss = terms[3]
            variances, factors = variances * h, factors * factor
            by_e, by_ee, by_ve, by_se = by_e + l_e, by_ee + l_ee, by_ve + l_ve, by_se + l_se
            v, vv, s, sv, ss = v + l_v, vv + l_vv, s + l_s, sv + l_sv, ss + l_ss
            row = SCRATCH + SCRATCH_PER_DAY * (day - t)
            store(sums, row, (h, l_h, l_eh, l_hh))
            if heavy is None:
                squares += squared
            else:
                store(sums, row + 4, (l_vh,))
            if skewed is not None:
                store(sums, row + 5, (l_sh,))
            slope = alpha if asymmetric is None else if_negative(e, alpha + gamma, alpha)
            h = beta * h + (slope * (e * e) + omega)

        for day in range(t, stop):
            row = SCRATCH + SCRATCH_PER_DAY * (day - t)
            l_h, l_eh, l_hh = load(sums, row + 1), load(sums, row + 2), load(sums, row + 3)
            l_vh, l_sh = load(sums, row + 4), load(sums, row + 5)
            m, o, a = m + l_h * h_m, o + l_h * h_o, a + l_h * h_a
            b, g = b + l_h * h_b, g + l_h * h_g
            l_hm, l_ho, l_ha = l_hh * h_m - l_eh, l_hh * h_o, l_hh * h_a
            l_hb, l_hg = l_hh * h_b, l_hh * h_g
            mm = mm + (l_hm - l_eh) * h_m + l_h * h_mm
            om, oo = om + l_hm * h_o, oo + l_ho * h_o
            am, ao, aa = am + l_hm * h_a + l_h * h_am, ao + l_ho * h_a, aa + l_ha * h_a
            bm, bo = bm + l_hm * h_b + l_h * h_bm, bo + l_ho * h_b + l_h * h_bo
            ba, bb = ba + l_ha * h_b + l_h * h_ba, bb + l_hb * h_b + (l_h + l_h) * half_h_bb
            gm, go, ga = gm + l_hm * h_g + l_h * h_gm, go + l_ho * h_g, ga + l_ha * h_g
            gb, gg = gb + l_hb * h_g + l_h * h_gb, gg + l_hg * h_g
            vm, vo, va = vm + l_vh * h_m, vo + l_vh * h_o, va + l_vh * h_a
            sm, so, sa = sm + l_sh * h_m, so + l_sh * h_o, sa + l_sh * h_a
            vb, vg, sb, sg = vb + l_vh * h_b, vg + l_vh * h_g, sb + l_sh * h_b, sg + l_sh * h_g

            e = load(data, day) - mu
            news, news_m, slope = e * e, zero - e - e, alpha
            if asymmetric is not None:
                slope = if_negative(e, alpha + gamma, alpha)
                h_gb, h_gm = beta * h_gb + h_g, beta * h_gm + if_negative(e, news_m, zero)
                h_g = beta * h_g + if_negative(e, news, zero)
            h_mm, h_am = beta * h_mm + (slope + slope), beta * h_am + news_m
            h_bm, h_bo = beta * h_bm + h_m, beta * h_bo + h_o
            h_ba, half_h_bb = beta * h_ba + h_a, beta * half_h_bb + h_b
            h_m, h_o = beta * h_m + slope * news_m, beta * h_o + 1.0
            h_a, h_b = beta * h_a + news, beta * h_b + load(sums, row)

        t = stop
        variances, power = split_exponent(variances)
        variances_power += power
        factors, power = split_exponent(factors)
        factors_power += power
        if t == end:
            now, lengths = spread(t), load(inputs, LENGTH)
            products = (variances, variances_power, factors, factors_power, squares)
            store_where_equal(sums, PRODUCTS, (*products, m - by_e, o, a, b), now, lengths)
            store_where_equal(sums, HESSIAN, (mm + by_ee,), now, lengths)
            store_where_equal(sums, HESSIAN + SIZE * OMEGA, (om, oo), now, lengths)
            store_where_equal(sums, HESSIAN + SIZE * ALPHA, (am, ao, aa), now, lengths)
            store_where_equal(sums, HESSIAN + SIZE * BETA, (bm, bo, ba, bb), now, lengths)
            if asymmetric is not None:
                store_where_equal(sums, GRADIENT + GAMMA, (g,), now, lengths)
                store_where_equal(sums, HESSIAN + SIZE * GAMMA, (gm, go, ga, gb, gg), now, lengths)
            if heavy is not None:
                dof_row = (vm - by_ve, vo, va, vb, zero if asymmetric is None else vg, vv)
                store_where_equal(sums, GRADIENT + DOF, (v,), now, lengths)
                store_where_equal(sums, HESSIAN + SIZE * DOF, dof_row, now, lengths)
            if skewed is not None:
                skew_row = (sm - by_se, so, sa, sb, zero if asymmetric is None else sg, sv, ss)
                store_where_equal(sums, GRADIENT + SKEW, (s,), now, lengths)
                store_where_equal(sums, HESSIAN + SIZE * SKEW, skew_row, now, lengths)
            end = _next_end(inputs, t)
