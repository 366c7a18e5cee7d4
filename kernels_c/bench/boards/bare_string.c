/* All that the runtime needs of a C library, for boards that have none. */
#include "string.h"

void *memcpy(void *to, const void *from, size_t size) {
    for (size_t i = 0; i < size; i++) ((char *)to)[i] = ((const char *)from)[i];
    return to;
}

void *memset(void *to, int value, size_t size) {
    while (size--) ((char *)to)[size] = (char)value;
    return to;
}

int memcmp(const void *first, const void *second, size_t size) {
    const unsigned char *a = first;
    const unsigned char *b = second;
    for (; size && *a == *b; size--) a++, b++;
    return size ? *a - *b : 0;
}
