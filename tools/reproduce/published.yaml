# Published numbers. Unless a title names another source, they are from S. Elser, "The Local Bosonic
# Algorithm applied to the massive Schwinger model", dissertation, Humboldt-Universität zu Berlin.
#
# `from` names a job, or one of the derived results in report.py. `where` and the keys of a series
# choose its points, and a series has one value for each step `along` a key.

- title: κ_c from the solver's peak
  from: critical kappas
  observable: peak of solver_iterations
  along: {beta: [2, 6, 10]}
  series: [{values: 0.287(20) 0.268(20) 0.264(20)}]
- title: κ_c from m_π, linear in κ
  from: critical kappas
  observable: pion_mass linear in kappa
  along: {beta: [6, 10]}
  series: [{values: 0.266(20) 0.262(20)}]
- title: 4×4 plaquette, reweight-exact
  from: plaquette-4x4
  observable: plaquette
  where: {correction: reweight-exact}
  along: &kappas {kappa: [0.10, 0.15, 0.18, 0.20]}
  series:
    - {n: 0, epsilon: 0.5, values: 0.4455(11) 0.4493(48) 0.4529(13) 0.4601(23)}
    - {n: 2, epsilon: 0.5, values: 0.4470(7) 0.4495(7) 0.4545(7) 0.4604(6)}
    - {n: 10, epsilon: 0.5, values: 0.4410(52) 0.4494(7) 0.4547(8) 0.4607(8)}
    - {n: 2, epsilon: 0.01, values: 0.4457(10) 0.4492(14) 0.4538(12) 0.4605(17)}
    - {n: 10, epsilon: 0.01, values: 0.4402(60) 0.4514(12) 0.4560(12) 0.4591(13)}
- title: 4×4 plaquette, reweight
  from: plaquette-4x4
  observable: plaquette
  where: {correction: reweight}
  along: *kappas
  series:
    - {n: 0, epsilon: 0.5, values: 0.4501(55) 0.4729(313) 0.5026(427) 0.5218(402)}
    - {n: 2, epsilon: 0.5, values: 0.4471(8) 0.4502(19) 0.4482(43) 0.4639(79)}
    - {n: 10, epsilon: 0.5, values: 0.4479(7) 0.4497(7) 0.4542(9) 0.4604(10)}
    - {n: 2, epsilon: 0.01, values: 0.3575(398) 0.4598(159) 0.3780(434) 0.4721(310)}
    - {n: 10, epsilon: 0.01, values: 0.4474(14) 0.4462(18) 0.4545(15) 0.4604(15)}
- title: 4×4 plaquette, accept-exact
  from: plaquette-4x4
  observable: plaquette
  where: {correction: accept-exact}
  along: *kappas
  series:
    - {n: 0, epsilon: 0.5, values: 0.4457(51) 0.4487(56) 0.4532(52) 0.4643(42)}
    - {n: 2, epsilon: 0.5, values: 0.4465(7) 0.4501(6) 0.4549(8) 0.4600(8)}
    - {n: 10, epsilon: 0.5, values: 0.4465(7) 0.4492(7) 0.4529(8) 0.4596(8)}
    - {n: 2, epsilon: 0.01, values: 0.4483(13) 0.4497(16) 0.4528(16) 0.4589(17)}
    - {n: 10, epsilon: 0.01, values: 0.4460(11) 0.4502(19) 0.4532(12) 0.4596(9)}
- title: 4×4 plaquette, accept1
  from: plaquette-4x4
  observable: plaquette
  where: {correction: accept1}
  along: *kappas
  series:
    - {n: 0, epsilon: 0.5, values: 0.4472(4) 0.4488(7) 0.4558(21) 0.4557(32)}
    - {n: 2, epsilon: 0.5, values: 0.4465(9) 0.4496(20) 0.4518(37) 0.4654(42)}
    - {n: 10, epsilon: 0.5, values: 0.4466(7) 0.4515(8) 0.4520(11) 0.4612(14)}
    - {n: 2, epsilon: 0.01, values: 0.4071(345) 0.4736(117) 0.4301(312) 0.4954(190)}
    - {n: 10, epsilon: 0.01, values: 0.4491(14) 0.4462(18) 0.4549(14) 0.4619(14)}
- title: det(1 − R), noisy over exact
  # The thesis's noisy values and errors, divided by its exact ones.
  from: correction factors
  observable: ratio
  along: {n: [40, 10, 8, 6, 4, 2]}
  series: [{values: 0.99999(7) 0.998(29) 0.938(41) 1.00(11) 2.01(98) 20(20)}]
- title: Densities with Z4 and Z2 noise
  from: noise
  along: {noise: [z4, z2]}
  series:
    - {observable: density_scalar, values: -0.9084(13) -0.9098(16)}
    - {observable: density_g5, values: 0.0018(27) -0.0035(28)}
- title: Condensate on U = 1
  from: free-condensate
  observable: condensate
  where: {L: 16}
  along: &free {kappa: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}
  series: [{values: -0.9982(7) -0.9543(18) -0.5278(20) -0.3505(16) -0.2596(14) -0.2034(12)}]
- title: Its analytic column, against periodic 12×12
  from: free-condensate
  observable: condensate
  where: {L: 12}
  along: *free
  series: [{values: -0.9982 -0.9554 -0.5253 -0.3491 -0.2587 -0.2029}]
- title: Condensate, both generators and boundaries
  # The thesis's second generator is a simple XOR one; ours is Philox.
  from: generators
  observable: density_scalar
  along: &generators {kappa: [0.05, 0.10, 0.15, 0.20, 0.22, 0.24, 0.26]}
  series:
    - boundary: periodic
      rng: ranlux
      values: -0.99998(10) -0.99842(19) -0.98999(31) -0.95808(10) -0.92873(12) -0.88164(17) -0.77180(10871)
    - boundary: periodic
      rng: philox
      values: -0.99983(10) -0.99816(20) -0.98965(31) -0.95808(10) -0.92873(12) -0.88122(17) -0.59028(9895)
    - boundary: antiperiodic
      rng: ranlux
      values: -0.99998(10) -0.99843(20) -0.98998(32) -0.95802(6) -0.92883(7) -0.88137(12) -0.55999(11331)
    - boundary: antiperiodic
      rng: philox
      values: -0.99982(10) -0.99817(20) -0.98969(31) -0.95800(5) -0.92862(12) -0.88087(18) -1.44166(85625)
- title: γ⁵ density, both generators and boundaries
  from: generators
  observable: density_g5
  along: *generators
  series:
    - boundary: periodic
      rng: ranlux
      values: -0.00021(14) -0.00050(30) -0.00090(51) 0.00241(15) 0.00566(19) 0.01935(35) 0.02001(9420)
    - boundary: periodic
      rng: philox
      values: 0.00002(13) 0.00015(27) 0.00083(45) 0.00241(15) 0.00566(19) 0.01920(31) 0.16371(9485)
    - boundary: antiperiodic
      rng: ranlux
      values: -0.00012(15) -0.00029(32) -0.00051(53) 0.00220(9) 0.00536(14) 0.01882(24) -0.23836(13051)
    - boundary: antiperiodic
      rng: philox
      values: 0.00001(14) 0.00016(29) 0.00096(47) 0.00219(8) 0.00565(19) 0.01922(30) -1.14357(129132)
- title: m_π at 32×32
  from: pion-32x32
  observable: pion_mass
  series: [{values: 0.377(4)}]
- title: The same by Irving, as the thesis quotes it
  from: pion-32x32
  observable: pion_mass
  series: [{values: 0.369(3)}]
- title: m_π at 8×20
  from: spectrum-8x20
  observable: pion_mass
  series: [{kappa: 0.24, values: 0.629}]
- title: m_π/m_η at 8×20
  from: spectrum-8x20
  where: {kappa: 0.24}
  series: [{observable: pion_eta_ratio_g1, values: 0.807}, {observable: pion_eta_ratio, values: 0.807}]
- title: m_π at 16×40
  from: spectrum-16x40
  observable: pion_mass
  series: [{beta: 5, kappa: 0.245, values: 0.384}]
- title: m_π/m_η at 16×40
  from: spectrum-16x40
  where: {beta: 5, kappa: 0.245}
  series: [{observable: pion_eta_ratio_g1, values: 0.826}, {observable: pion_eta_ratio, values: 0.826}]
- title: Quenched susceptibility, β = 12
  from: susceptibility
  observable: susceptibility
  series: [{values: 0.0021(1)}]
- title: Tunnelling of the global update, β = 12
  from: projection-quenched
  observable: tunnelling_probability
  series: [{values: 0.76}]
- title: λ_min of Q̂² at 8³×16
  from: root-orderings
  observable: lambda_min
  where: {L: 8}
  series: [{values: 0.00114(4)}]
- title: λ_max of Q̂² at 8³×16
  from: root-orderings
  observable: lambda_max
  where: {L: 8}
  series: [{values: 0.8721(3)}]
- title: HMC acceptance at 8×20
  from: cost-8x20-hmc
  observable: acceptance
  along: &steps {steps: [4, 5, 7, 9, 12]}
  series: [{values: 0.3910 0.6015 0.7170 0.8441 0.8996}]
- title: HMC acceptance at 16×40
  from: cost-16x40-hmc
  observable: acceptance
  along: &finer {steps: [11, 11, 17]}
  series: [{values: 0.6232 0.6172 0.8410}]
- title: HMC costs at 8×20
  from: costs
  where: {L: 8, scheme: hmc}
  along: *steps
  series:
    - {observable: plaquette, values: 7.49 6.69 6.33 6.10 6.61}
    - {observable: condensate, values: 14.68 7.61 8.85 7.77 11.81}
    - {observable: pion.3, values: 846.88 759.65 577.20 573.66 813.38}
- title: HMC costs at 16×40
  from: costs
  where: {L: 16, scheme: hmc}
  along: *finer
  series:
    - {observable: plaquette, values: 1.15 1.57 0.93}
    - {observable: condensate, values: 14.08 11.73 14.28}
    - {observable: pion.3, values: 856.97 671.16 1017.99}
- title: Lowest LBA costs of plaquette at 8×20
  from: lowest costs
  observable: plaquette
  where: {L: 8}
  along: &schemes {scheme: [accept1, accept1-adapted, accept2, reweight]}
  series: [{values: 1.9 2.1 2.0 2.6}]
- title: The same for accept1, with mirrored trajectories
  from: lowest costs
  observable: plaquette
  where: {L: 8, scheme: "accept1, mirrored"}
  series: [{values: 1.9}]
- title: Lowest LBA costs of pion.3 at 8×20
  from: lowest costs
  observable: pion.3
  where: {L: 8}
  along: *schemes
  series: [{values: 501 320 304 414}]
- title: Lowest LBA costs of plaquette at 16×40
  from: lowest costs
  observable: plaquette
  where: {L: 16}
  along: *schemes
  series: [{values: 0.33 0.36 0.33 0.61}]
- title: Lowest LBA costs of pion.3 at 16×40
  from: lowest costs
  observable: pion.3
  where: {L: 16}
  along: *schemes
  series: [{values: 272 273 272 476}]
