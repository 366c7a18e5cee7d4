/* Where a redirect leads (RFC 3986, section 5.2). Private. */
#ifndef SJ_ADDRESS_H
#define SJ_ADDRESS_H

#include <stdlib.h>
#include <string.h>

/* Takes "." and ".." out of a path that begins with a slash, and may be followed by a query. */
static void sj_remove_dots(char *path) {
    char *to = path;
    const char *from = path;
    while (*from == '/') {
        const size_t length = 1 + strcspn(from + 1, "/?");
        const size_t dots = strspn(from + 1, ".");
        if (dots == length - 1 && (dots == 1 || dots == 2)) {
            while (dots == 2 && to > path && *--to != '/') continue;
            if (from[length] != '/') *to++ = '/';
        } else {
            to = (char *)memmove(to, from, length) + length;
        }
        from += length;
    }
    memmove(to, from, strlen(from) + 1);
}

static size_t sj_path_start(const char *address) {
    const char *server = strstr(address, "//");
    return server ? (size_t)(server + 2 - address) + strcspn(server + 2, "/?#") : strlen(address);
}

/* The whole address that `reference` means on the page `base`, on the heap; or null without memory. */
static char *sj_resolve_address(const char *base, const char *reference) {
    const size_t path = sj_path_start(base), length = strcspn(reference, "#");
    size_t kept = path + strcspn(base + path, length ? "?#" : "#");
    int lacks_slash = 0;
    if (reference[strcspn(reference, ":/?#")] == ':') {
        kept = 0;
    } else if (reference[0] == '/') {
        kept = reference[1] == '/' ? strcspn(base, "/") : path;
    } else if (length && reference[0] != '?') {
        while (kept > path && base[kept - 1] != '/') kept--;
        lacks_slash = kept == path;
    }
    char *address = calloc(kept + length + 2, 1);
    if (!address) return NULL;
    memcpy(address, base, kept);
    if (lacks_slash) address[kept++] = '/';
    memcpy(address + kept, reference, length);
    sj_remove_dots(address + sj_path_start(address));
    return address;
}

#endif
