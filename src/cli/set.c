#include "cli/settings_command.h"
#include "settings/backup.h"
#include "settings/setting_value.h"

static void reject_missing_value(struct meter_settings *settings, const struct setting *setting)
{
    SCOPED_BUF accepted = {0};

    setting_value_describe(setting, &settings->session.identity, &accepted);
    settings_reject(settings, "%s needs a value: %s", setting->name, buf_text(&accepted));
}

static void add_words(struct meter_settings *settings, const struct target *target)
{
    for (size_t i = 0; i < target->word_count; i += 2) {
        struct setting_entry *entry = settings_find(settings, target->words[i]);

        if (!entry)
            settings_reject_name(settings, "", target->words[i]);
        else if (i + 1 == target->word_count)
            reject_missing_value(settings, entry->setting);
        else
            change_add(settings, entry, target->words[i + 1], "");
    }
}

static void plan(const struct settings_command *command, struct meter_settings *settings,
                 struct buf *notes)
{
    const char *path = argument(command->arguments, "from", NULL);
    struct change_options options = {.always = command->targets.broadcast,
                                     .skip_missing =
                                         argument_given(command->arguments, "skip-missing"),
                                     .identity = argument_given(command->arguments, "identity")};

    if (path)
        backup_load(settings, path, options, notes);
    else
        add_words(settings, command->target);
    change_plan(settings, options);
    FOR_EACH_ENTRY (entry, settings)
        if (*entry->origin && !entry->planned)
            buf_printf(notes, "Skipped, as this meter lacks it: %s\n", entry->setting->name);
}

static int set(struct settings_command *command)
{
    const struct write_targets *targets = &command->targets;
    SCOPED_BUF notes = {0};
    int status;

    for (size_t i = 0; i < targets->count && !apply_failure(targets); i++) {
        notes.size = 0;
        plan(command, &targets->meters[i], &notes);
    }
    if (!apply_check(targets))
        return EXIT_FAILED;
    for (size_t i = 0; i < targets->count; i++)
        settings_command_show(&targets->meters[i]);
    fputs(buf_text(&notes), stdout);
    if (!targets->meters->batch_count) {
        command_print("The meter is set so already: nothing to write.");
        return EXIT_DONE;
    }
    if (!settings_command_confirm(command, "Write this?", &status))
        return status;
    return settings_command_write(command) ? EXIT_DONE : EXIT_FAILED;
}

static int run(const struct arguments *arguments)
{
    bool from_file = argument_given(arguments, "from");

    if (!from_file && arguments->word_count <= !argument_given(arguments, "device"))
        return command_misused(arguments, "expected METER SETTING VALUE, or METER --from=FILE");
    if (!from_file &&
        (argument_given(arguments, "identity") || argument_given(arguments, "skip-missing")))
        return command_misused(arguments, "--identity and --skip-missing go with --from");
    return settings_command_run(arguments, from_file ? 0 : SIZE_MAX, true, set);
}

const struct command command_set = {
    "set",
    "METER SETTING VALUE [SETTING VALUE...]",
    "Change a meter's settings",
    "Every value is checked first, shown with any warning, written once you agree, and read back.\n"
    "\"get METER --describe\" lists the settings and what they take.\n\n"
    "  meter-exporter set grid measuring_mode b\n"
    "  meter-exporter set main clock now --yes\n"
    "  meter-exporter set flat2 --from=flat1.yaml --dry-run\n",
    (const struct option_spec[]){
        {"from", "FILE", "take the values from a backup made by \"get --yaml\""},
        {"identity", NULL, "with --from, take address, line and network settings and name too"},
        {"skip-missing", NULL, "with --from, pass over settings that this meter lacks"},
        WRITE_OPTIONS,
        {"replace", NULL, "allow the address of a configured meter that is silent"},
        TARGET_OPTIONS,
        {0}},
    run,
};
