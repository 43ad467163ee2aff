#include "sim/measure.h"

#include "util/alloc.h"

#include <math.h>
#include <string.h>

#define RATED_CURRENT 40.0 /* amperes; what TDD refers to */

/* What a formula is asked for. */
struct probe {
    const struct sim_moment *moment;
    int phase;
    unsigned order;
    unsigned variant; /* from the table */
};

/* How the whole meter's value comes from those of the phases. */
enum whole { MEAN, SUM, OWN };

struct sim_measure {
    const char *quantity;
    double (*formula)(struct probe probe);
    enum whole whole;
    unsigned variant;
    double start;
};

enum { EXPORT = 1, REACTIVE = 2 };                                 /* variants of flows */
enum { OF_LINE = 1, OF_CURRENT = 2, ONLY_ODD = 4, ONLY_EVEN = 8 }; /* variants of waves */

/* The share of each harmonic in a THD. Their squares add up to 1. */
static const double spectrum[] = {
    [2] = 0.1, [3] = 0.7, [5] = 0.5, [7] = 0.4, [9] = 0.2, [11] = 0.2, [13] = 0.1};

static double sum_of(double (*formula)(struct probe), struct probe probe)
{
    double sum = 0;

    for (probe.phase = 0; probe.phase < (int)probe.moment->phases; probe.phase++)
        sum += formula(probe);
    return sum;
}

static double active(struct probe probe)
{
    return probe.phase == SIM_WHOLE ? sum_of(active, probe) : probe.moment->active[probe.phase];
}

static double reactive(struct probe probe)
{
    return probe.phase == SIM_WHOLE ? sum_of(reactive, probe) : probe.moment->reactive[probe.phase];
}

static double apparent(struct probe probe)
{
    return hypot(active(probe), reactive(probe));
}

static double power_factor(struct probe probe)
{
    return apparent(probe) > 0 ? active(probe) / apparent(probe) : 1;
}

static double voltage(struct probe probe)
{
    double own = probe.moment->voltage[probe.phase];
    double next = probe.moment->voltage[(probe.phase + 1) % 3];

    return probe.variant & OF_LINE ? sqrt(own * own + own * next + next * next) : own;
}

static double current(struct probe probe)
{
    return apparent(probe) / probe.moment->voltage[probe.phase];
}

static double lag(struct probe probe)
{
    return atan2(reactive(probe), active(probe));
}

static double neutral_current(struct probe probe)
{
    double real = 0, imaginary = 0;

    for (probe.phase = 0; probe.phase < (int)probe.moment->phases; probe.phase++) {
        double angle = lag(probe) + probe.phase * 2 * M_PI / 3;

        real += current(probe) * cos(angle);
        imaginary += current(probe) * sin(angle);
    }
    return hypot(real, imaginary);
}

static double asymmetry(struct probe probe)
{
    double least = INFINITY, most = 0;

    for (probe.phase = 0; probe.phase < (int)probe.moment->phases; probe.phase++) {
        least = fmin(least, voltage(probe));
        most = fmax(most, voltage(probe));
    }
    return (most - least) * probe.moment->phases / sum_of(voltage, probe);
}

static double harmonic(struct probe probe)
{
    const struct sim_moment *moment = probe.moment;
    unsigned order = probe.order, left_out = order % 2 ? ONLY_EVEN : ONLY_ODD;

    if (order == 1)
        return 1;
    /* Every third harmonic is alike on all phases, so it cancels between them. */
    if (order >= COUNT_OF(spectrum) || probe.variant & left_out ||
        (probe.variant & OF_LINE && order % 3 == 0))
        return 0;
    return spectrum[order] * (probe.variant & OF_CURRENT ? moment->current_distortion
                                                         : moment->voltage_distortion)[probe.phase];
}

/* The sum of the harmonics' squares, which `weighted` multiplies by their orders' squares. */
static double harmonic_power(struct probe probe, bool weighted)
{
    double sum = 0;

    for (probe.order = 2; probe.order < COUNT_OF(spectrum); probe.order++) {
        double size = harmonic(probe) * (weighted ? probe.order : 1);

        sum += size * size;
    }
    return sum;
}

static double distortion(struct probe probe)
{
    return sqrt(harmonic_power(probe, false));
}

static double demand_distortion(struct probe probe)
{
    return distortion(probe) * current(probe) / RATED_CURRENT;
}

static double k_factor(struct probe probe)
{
    return (1 + harmonic_power(probe, true)) / (1 + harmonic_power(probe, false));
}

static double harmonic_angle(struct probe probe)
{
    return harmonic(probe) > 0 ? fmod((lag(probe) * 180 / M_PI + 360) * probe.order, 360) : 0;
}

/* Phases are not netted: one may import while another exports. */
static double energy(struct probe probe)
{
    double power = probe.variant & REACTIVE ? reactive(probe) : active(probe);

    return fmax(probe.variant & EXPORT ? -power : power, 0) / 3600;
}

static double apparent_energy(struct probe probe)
{
    return apparent(probe) / 3600;
}

static double running(struct probe probe)
{
    return energy(probe) > 0;
}

static double run_time(struct probe probe)
{
    return sum_of(running, probe) > 0;
}

static double lifetime(struct probe probe)
{
    (void)probe;
    return 1;
}

static double inductive(struct probe probe)
{
    return reactive(probe) >= 0;
}

static double frequency(struct probe probe)
{
    return probe.moment->frequency;
}

static double temperature(struct probe probe)
{
    return probe.moment->temperature;
}

static const struct sim_measure measures[] = {
    {"voltage_volts", voltage, MEAN},
    {"line_voltage_volts", voltage, MEAN, OF_LINE},
    {"current_amperes", current, SUM},
    {"neutral_current_amperes", neutral_current, OWN},
    {"active_power_watts", active, OWN},
    {"apparent_power_voltamperes", apparent, OWN},
    {"reactive_power_vars", reactive, OWN},
    {"power_factor", power_factor, OWN},
    {"frequency_hertz", frequency, OWN},
    {"load_inductive", inductive, OWN},
    {"imported_energy_watthours_total", energy, SUM, 0, 12345600},
    {"exported_energy_watthours_total", energy, SUM, EXPORT, 2345100},
    {"imported_reactive_energy_varhours_total", energy, SUM, REACTIVE, 3456300},
    {"exported_reactive_energy_varhours_total", energy, SUM, REACTIVE | EXPORT, 456600},
    {"apparent_energy_voltamperehours_total", apparent_energy, OWN, 0, 15678900},
    {"pulse_input_total", energy, SUM, 0, 54300}, /* a pulse for each watt-hour */
    {"run_seconds_total", run_time, OWN, 0, 3600000},
    {"export_run_seconds_total", run_time, OWN, EXPORT, 720000},
    {"lifetime_seconds_total", lifetime, OWN, 0, 7200000},
    {"voltage_thd_ratio", distortion, MEAN},
    {"voltage_odd_thd_ratio", distortion, MEAN, ONLY_ODD},
    {"voltage_even_thd_ratio", distortion, MEAN, ONLY_EVEN},
    {"line_voltage_thd_ratio", distortion, MEAN, OF_LINE},
    {"line_voltage_odd_thd_ratio", distortion, MEAN, OF_LINE | ONLY_ODD},
    {"line_voltage_even_thd_ratio", distortion, MEAN, OF_LINE | ONLY_EVEN},
    {"current_thd_ratio", distortion, MEAN, OF_CURRENT},
    {"current_odd_thd_ratio", distortion, MEAN, OF_CURRENT | ONLY_ODD},
    {"current_even_thd_ratio", distortion, MEAN, OF_CURRENT | ONLY_EVEN},
    {"current_tdd_ratio", demand_distortion, MEAN, OF_CURRENT},
    {"k_factor", k_factor, MEAN, OF_CURRENT},
    {"voltage_asymmetry_ratio", asymmetry, OWN},
    {"line_voltage_asymmetry_ratio", asymmetry, OWN, OF_LINE},
    {"temperature_celsius", temperature, OWN},
    {"analog_input", temperature, OWN},
    {"voltage_harmonic_ratio", harmonic, MEAN},
    {"line_voltage_harmonic_ratio", harmonic, MEAN, OF_LINE},
    {"current_harmonic_ratio", harmonic, MEAN, OF_CURRENT},
    {"harmonic_angle_degrees", harmonic_angle, MEAN, OF_CURRENT},
};

const struct sim_measure *sim_measure_find(const char *quantity)
{
    for (size_t i = 0; i < COUNT_OF(measures); i++)
        if (strcmp(measures[i].quantity, quantity) == 0)
            return &measures[i];
    return NULL;
}

double sim_measure_take(const struct sim_measure *measure, const struct sim_moment *moment,
                        int phase, unsigned order)
{
    struct probe probe = {moment, phase, order, measure->variant};

    if (phase != SIM_WHOLE || measure->whole == OWN)
        return measure->formula(probe);
    return sum_of(measure->formula, probe) / (measure->whole == MEAN ? moment->phases : 1);
}

double sim_measure_start(const struct sim_measure *measure)
{
    return measure->start;
}
