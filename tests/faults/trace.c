/* Preloaded into a process, this appends each write, link, sync and rename to the file that TRACE names. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static void note(const char *call, const char *path, const char *target) {
    char line[3 * PATH_MAX];
    int log = open(getenv("TRACE"), O_WRONLY | O_APPEND | O_CREAT, 0666);
    syscall(SYS_write, log, line, snprintf(line, sizeof line, "%s\t%s\t%s\n", call, path, target));
    close(log);
}

static void note_open_file(const char *call, int fd) {
    char link[64], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0) note(call, path, "");
}

#define WRAP(type, name, parameters, arguments, noting)                        \
    type name parameters {                                                     \
        type result = ((__typeof__(name) *)dlsym(RTLD_NEXT, #name)) arguments; \
        if (result >= 0) noting;                                               \
        return result;                                                         \
    }

WRAP(ssize_t, write, (int fd, const void *data, size_t size), (fd, data, size), note_open_file("write", fd))
WRAP(ssize_t, pwrite, (int fd, const void *data, size_t size, off_t at), (fd, data, size, at), note_open_file("write", fd))
WRAP(ssize_t, pwrite64, (int fd, const void *data, size_t size, off64_t at), (fd, data, size, at), note_open_file("write", fd))
WRAP(ssize_t, copy_file_range, (int from, off64_t *a, int to, off64_t *b, size_t size, unsigned flags),
     (from, a, to, b, size, flags), note_open_file("write", to))
WRAP(int, fsync, (int fd), (fd), note_open_file("sync", fd))
WRAP(int, link, (const char *from, const char *to), (from, to), note("link", to, ""))
WRAP(int, linkat, (int a, const char *from, int b, const char *to, int flags), (a, from, b, to, flags), note("link", to, ""))
WRAP(int, rename, (const char *from, const char *to), (from, to), note("rename", from, to))
