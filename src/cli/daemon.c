#include "cli/command.h"
#include "map/catalog.h"

static int run(const struct arguments *arguments)
{
    struct error error;
    struct catalog *catalog =
        catalog_load(arguments->word_count ? arguments->words[0] : NULL, &error);

    if (!catalog)
        return command_fail(EXIT_USAGE, "%s", error.text);
    catalog_free(catalog);
    return command_fail(EXIT_FAILED, "the maps are valid, but polling is not built yet");
}

const struct command command_daemon = {
    "", "", "Poll energy meters and serve their values to Prometheus", "", NULL, run};
