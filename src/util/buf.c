#include "util/buf.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *buf_reserve(struct buf *buf, size_t more)
{
    if (!buf->data || buf->capacity - buf->size <= more) {
        buf->capacity = MAX(buf->capacity + buf->capacity / 2, buf->size + more + 64);
        buf->data = xrealloc(buf->data, buf->capacity, 1);
    }
    return buf->data + buf->size;
}

void buf_add(struct buf *buf, const void *bytes, size_t size)
{
    if (size)
        memcpy(buf_reserve(buf, size), bytes, size);
    buf->size += size;
}

void buf_puts(struct buf *buf, const char *text)
{
    buf_add(buf, text, strlen(text));
}

void buf_printf(struct buf *buf, const char *format, ...)
{
    for (size_t room = 128;;) {
        va_list arguments;

        va_start(arguments, format);
        size_t size = (size_t)vsnprintf(buf_reserve(buf, room), room + 1, format, arguments);
        va_end(arguments);
        if (size <= room) {
            buf->size += size;
            return;
        }
        room = size;
    }
}

const char *buf_text(struct buf *buf)
{
    *buf_reserve(buf, 0) = '\0';
    return buf->data;
}

void buf_free(struct buf *buf)
{
    free(buf->data);
    *buf = (struct buf){0};
}
