/* Titles, units, figures and advice, as `read` and the status page show them. */
#include "map_fixture.h"

#include "format/advice.h"
#include "format/display.h"

static void load(struct map_fixture *trial)
{
    map_fixture_load(trial, "format: 1\nmodels: [{name: T}]\ntype: u16\n"
                            "quantities: {water_liters_total: {help: Water, unit: liters}}\n"
                            "values:\n"
                            "- {at: 0, name: phase_peak_demand_active_power_watts}\n"
                            "- {at: 3, name: tariff_imported_energy_watthours_total, tariff: 2}\n"
                            "- {at: 4, name: current_thd_ratio}\n"
                            "- {at: 5, name: current_transformer_ratio}\n"
                            "- {at: 6, name: run_seconds_total}\n"
                            "- {at: 7, name: phase_sequence_correct}\n"
                            "- {at: 8, name: water_liters_total}\n");
}

static void series_read_as_on_the_display(void **state UNUSED)
{
    static const char *const cases[][3] = {
        {"phase_peak_demand_active_power_watts,phase=\"L2\"", "-0.1",
         "Peak demand active power: -0.0001 kW"},
        {"phase_peak_demand_active_power_watts,phase=\"L1\"", "2.1e8",
         "Peak demand active power: 210000 kW"},
        {"tariff_imported_energy_watthours_total,tariff=\"2\"", "18446744073709551615",
         "Imported energy, tariff 2: 18446744073709551.615 kWh"},
        {"tariff_imported_energy_watthours_total,tariff=\"2\"", "0",
         "Imported energy, tariff 2: 0 kWh"},
        {"current_thd_ratio", "0.0215", "Current THD: 2.15 %"},
        {"current_transformer_ratio", "40.5", "Current transformer ratio: 40.5 "},
        {"run_seconds_total", "4443300", "Run time: 1234.25 h"},
        {"phase_sequence_correct", "0", "Phase sequence correct: no "},
        {"water_liters_total", "1200", "Water: 1200 liters"},
    };
    struct map_fixture trial;

    load(&trial);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct series *series = map_fixture_value(&trial, cases[i][0])->series;
        struct number number;
        struct buf out = {0};

        assert_true(number_parse(cases[i][1], &number));
        display_add_title(&out, series, true);
        buf_puts(&out, ": ");
        display_add_figure(&out, series->family->quantity, number,
                           display_exact_decimals(series->family->quantity, number));
        buf_printf(&out, " %s", display_unit(series->family->quantity));
        assert_string_equal(buf_text(&out), cases[i][2]);
        buf_free(&out);
    }
    map_fixture_free(&trial);
}

static void a_ledger_counter_that_gave_way_to_a_users_name_keeps_its_words(void **state UNUSED)
{
    struct map_fixture trial;
    SCOPED_BUF out = {0};

    map_fixture_load(
        &trial, "format: 1\nmodels: [{name: T}]\ntype: u16\n"
                "quantities: {ledger_tariff_imported_energy_watthours_total: {help: A}}\n"
                "values: [{at: 0, name: tariff_imported_energy_watthours_total, tariff: 2}]\n");
    const struct value *value =
        map_fixture_value(&trial, "tariff_imported_energy_watthours_total,tariff=\"2\"");

    display_add_title(&out, value->series->ledger, true);
    assert_string_equal(buf_text(&out), "Exporter ledger imported energy, tariff 2");
    map_fixture_free(&trial);
}

static void short_figures_round_but_counters_are_cut_off(void **state UNUSED)
{
    static const char power[] = "phase_peak_demand_active_power_watts,phase=\"L1\"",
                      energy[] = "tariff_imported_energy_watthours_total,tariff=\"2\"";
    static const char *const cases[][3] = {
        {power, "0", "0.000"},
        {power, "-0.4", "0.000"},
        {power, "-0.5", "-0.001"},
        {power, "1e-30", "0.000"},
        {power, "1150", "1.150"},
        {power, "15175", "15.18"},
        {power, "100000", "100.0"},
        {power, "2.1e8", "210000"},
        {power, "3e38", "3e35"},
        {energy, "123456799", "123456.7"},
        {energy, "7654000", "7654.0"},
        {energy, "18446744073709551615", "18446744073709551.6"},
        {"current_thd_ratio", "0.0215", "2.2"},
        {"run_seconds_total", "3155435", "876.50"},
        {"phase_sequence_correct", "1", "yes"},
        {"water_liters_total", "12.345", "12.345"},
    };
    struct map_fixture trial;

    load(&trial);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct series *series = map_fixture_value(&trial, cases[i][0])->series;
        const struct quantity *quantity = series->family->quantity;
        struct number number;
        struct buf out = {0};

        assert_true(number_parse(cases[i][1], &number));
        display_add_figure(&out, quantity, number, display_short_decimals(quantity, number));
        assert_string_equal(buf_text(&out), cases[i][2]);
        buf_free(&out);
    }
    map_fixture_free(&trial);
}

static void failed_requests_are_named_from_20_and_above_5_percent(void **state UNUSED)
{
    struct advice advice[ADVICE_MAX];

    assert_int_equal(advice_collect(&(struct sample_set){.requests = 19, 19}, advice), 0);
    assert_int_equal(advice_collect(&(struct sample_set){.requests = 400, 20}, advice), 0);
    assert_int_equal(advice_collect(&(struct sample_set){.requests = 200, 20}, advice), 1);
    assert_string_equal(advice[0].cause, "Requests that have failed so far: 10 %");
    assert_int_equal(advice[0].level, ADVICE_HINT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(series_read_as_on_the_display),
        cmocka_unit_test(a_ledger_counter_that_gave_way_to_a_users_name_keeps_its_words),
        cmocka_unit_test(short_figures_round_but_counters_are_cut_off),
        cmocka_unit_test(failed_requests_are_named_from_20_and_above_5_percent),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
