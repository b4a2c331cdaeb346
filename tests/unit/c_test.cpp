// Model files through the C interface.
#include <gmock/gmock.h>
#include <lockstep/lockstep.h>

#include <cmath>

using testing::HasSubstr;

TEST(C, SolvesAModelWithSavesEventsAndAFailure) {
  lockstep_model* model = nullptr;
  lockstep_options* options = nullptr;
  lockstep_solver* solver = nullptr;
  ASSERT_EQ(
      lockstep_model_from_yaml("parameters: {k: 4}\nstates: {y: k}\nequations: {y: -sqrt(k)*y}\n"
                               "events: {low: {when: y - 1}}",
                               &model),
      LOCKSTEP_SUCCESS);
  EXPECT_STREQ(lockstep_model_event_name(model, 0), "low");
  EXPECT_EQ(lockstep_model_state_name(model, 1), nullptr);
  lockstep_options_create(&options);
  lockstep_options_set(options, "backend", "cpu");
  lockstep_options_set(options, "atol", "y=1e-9");
  ASSERT_EQ(lockstep_solver_create(model, options, &solver), LOCKSTEP_SUCCESS);

  double y[2] = {0, 1}, k[2] = {4, -1}, saved[2] = {}, events[6] = {};
  const double time = 0.5;
  lockstep_model_initial_state(model, nullptr, y);
  lockstep_solver_bind(solver, LOCKSTEP_STATES, y, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_solver_bind(solver, LOCKSTEP_PARAMETERS, k, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_solver_bind(solver, LOCKSTEP_SAVED, saved, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_solver_bind(solver, LOCKSTEP_EVENTS, events, LOCKSTEP_DOUBLE, 3, 1);
  lockstep_solver_set_save_times(solver, &time, 1);
  lockstep_solver_set_event_capacity(solver, 1);
  EXPECT_EQ(lockstep_solver_advance(solver, 2, 0, 1), LOCKSTEP_SOME_FAILED);
  EXPECT_THAT(lockstep_last_error(), HasSubstr("the equation of 'y' is not finite, from sqrt(-1)"));
  EXPECT_NEAR(y[0], 4 * std::exp(-2.0), 1e-5);
  EXPECT_NEAR(saved[0], 4 * std::exp(-1.0), 1e-5);
  EXPECT_NEAR(events[0], std::log(2.0), 1e-5);
  lockstep_solver_free(solver);

  lockstep_options_set(options, "isothermal", "true");
  EXPECT_EQ(lockstep_solver_create(model, options, &solver), LOCKSTEP_INPUT_ERROR);
  EXPECT_THAT(lockstep_last_error(), HasSubstr("'isothermal' is for a reactor"));
  lockstep_options_free(options);
  lockstep_model_free(model);
}

TEST(C, GivesSensitivities) {
  lockstep_model *plain = nullptr, *model = nullptr;
  lockstep_solver* solver = nullptr;
  lockstep_model_from_yaml("parameters: {k: 2}\nstates: {y: 3}\nequations: {y: -k*y}", &plain);
  EXPECT_EQ(lockstep_model_with_sensitivities(plain, "q", &model), LOCKSTEP_INPUT_ERROR);
  ASSERT_EQ(lockstep_model_with_sensitivities(plain, "k, y", &model), LOCKSTEP_SUCCESS);
  EXPECT_STREQ(lockstep_model_state_name(model, 2), "dy/dy");
  ASSERT_EQ(lockstep_solver_create(model, nullptr, &solver), LOCKSTEP_SUCCESS);
  double y[3] = {};
  lockstep_model_initial_state(model, nullptr, y);
  lockstep_solver_bind(solver, LOCKSTEP_STATES, y, LOCKSTEP_DOUBLE, 3, 1);
  EXPECT_EQ(lockstep_solver_advance(solver, 1, 0, 1), LOCKSTEP_SUCCESS);
  EXPECT_NEAR(y[1], -3 * std::exp(-2.0), 1e-5);
  EXPECT_NEAR(y[2], std::exp(-2.0), 1e-5);
  lockstep_solver_free(solver);
  lockstep_model_free(model);
  lockstep_model_free(plain);
}

TEST(C, CompressesArgonAlongATrace) {
  lockstep_mechanism* mechanism = nullptr;
  lockstep_options* options = nullptr;
  lockstep_reactor* reactor = nullptr;
  ASSERT_EQ(lockstep_mechanism_load("h2o2.yaml", nullptr, &mechanism), LOCKSTEP_SUCCESS);
  lockstep_options_create(&options);
  const double times[] = {0, 1}, volumes[] = {8, 1};
  lockstep_options_set_volume(options, times, volumes, 2);
  ASSERT_EQ(lockstep_reactor_create(mechanism, options, &reactor), LOCKSTEP_SUCCESS);
  double kelvin = 300, pascal = 1e5, fractions[10] = {};
  constexpr int argon = 8;
  fractions[argon] = 1;
  lockstep_reactor_bind(reactor, LOCKSTEP_TEMPERATURE, &kelvin, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_reactor_bind(reactor, LOCKSTEP_PRESSURE, &pascal, LOCKSTEP_DOUBLE, 1, 1);
  lockstep_reactor_bind(reactor, LOCKSTEP_MASS_FRACTIONS, fractions, LOCKSTEP_DOUBLE, 10, 1);
  EXPECT_EQ(lockstep_reactor_advance(reactor, 1, 1), LOCKSTEP_SUCCESS);
  EXPECT_NEAR(kelvin, 300 * 4, 0.01);
  EXPECT_NEAR(pascal, 1e5 * 32, 30);
  lockstep_reactor_free(reactor);
  lockstep_options_free(options);
  lockstep_mechanism_free(mechanism);
}
