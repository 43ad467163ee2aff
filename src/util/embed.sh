#!/bin/sh
# Usage: embed.sh TABLE FOLDER FILE...
# Prints C source for TABLE, an array of struct embedded that names each FILE relative to FOLDER.
set -eu

table=$1 folder=$2
shift 2
echo '#include "util/embedded.h"'
index=0
for file in "$@"; do
    echo "static const unsigned char file${index}[] = {"
    od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
    echo '0};'
    index=$((index + 1))
done
echo "const struct embedded ${table}[] = {"
index=0
for file in "$@"; do
    echo "{\"${file#"$folder"/}\", (const char *)file$index, sizeof file$index - 1},"
    index=$((index + 1))
done
echo '{0}};'
