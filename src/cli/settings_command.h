/* What get, set and reset share: opening the meters, and the dialogue around a write. */
#pragma once

#include "cli/target.h"
#include "settings/apply.h"

/* clang-format off */
#define WRITE_OPTIONS                                                                            \
    OPTION_YES,                                                                                    \
    {"dry-run", NULL, "check and show what would be done, and change nothing"},                    \
    {"broadcast", NULL, "write to every meter on METER's bus at once"}
/* clang-format on */

struct settings_command {
    const struct arguments *arguments;
    const struct target *target;
    struct write_targets targets;
    bool stayed; /* the meter has stored a new link, but still answers on the old one */
};

typedef int settings_command_action(struct settings_command *command);

/*
 * Opens the target, checks the number of words after METER, opens the meters and runs the action.
 * A command that `writes` takes the bus's command lock first.
 * Returns the exit status, after printing the error of a meter if there is one.
 */
int settings_command_run(const struct arguments *arguments, size_t max_words, bool writes,
                         settings_command_action *action);

/* Prints which meter this is, and its planned changes with their warnings. */
void settings_command_show(struct meter_settings *settings);
/*
 * Asks the user, and makes sure that the meters are still those that were shown. If it gives false,
 * as it does for --dry-run, nothing is to be written and `status` is the exit status.
 */
bool settings_command_confirm(const struct settings_command *command, const char *question,
                              int *status);
/* Writes the batches, reads them back, and prints what is now true, also after a failure. */
bool settings_command_write(struct settings_command *command);
