#include "util/problem.h"

#include <stdarg.h>
#include <stdio.h>

void problem_format(struct problem *problem, const char *advice, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem->cause, sizeof problem->cause, format, arguments);
    va_end(arguments);
    problem->advice = advice;
}
