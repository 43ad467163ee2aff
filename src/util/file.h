/* Small files, read whole. */
#pragma once

#include "util/buf.h"
#include "util/error.h"

/* Appends the file to `contents`; fails past `limit` bytes. The error starts with the path. */
bool file_read(const char *path, size_t limit, struct buf *contents, struct error *error);

/* `path` as seen from the folder of the file `origin`. */
char *file_beside(struct arena *arena, const char *origin, const char *path);
