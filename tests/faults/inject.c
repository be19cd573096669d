/* Preloaded into a process, this kills it at, or fails, the n-th file-system call of any library in it. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { KILL_BEFORE = -1, KILL_AFTER = -2 }; /* any other fault is an errno */
enum { READS, CHANGES, NEEDS_SPACE };

static int target, fault;
static int *calls; /* shared with the parent, which cannot ask a killed child */

void arm(int step, int kind, int *counter) { target = step, fault = kind, calls = counter; }

/* The fault that this call is to suffer, if any. Once a disk is full, it stays full. */
static int fate(int effect) {
    if (!calls || (effect == READS && (fault < 0 || fault == ENOSPC)) || (fault == ENOSPC && effect != NEEDS_SPACE))
        return 0;
    int step = __atomic_add_fetch(calls, 1, __ATOMIC_SEQ_CST);
    return step == target || (fault == ENOSPC && step > target) ? fault : 0;
}

/* With PLAIN_FILE_SYSTEM set, calls that exFAT or NFS may lack fail with the given errno. */
#define BODY(name, counts, effect, lacking, arguments)                 \
    static __typeof__(name) *real;                                     \
    if (!real) real = dlsym(RTLD_NEXT, #name);                         \
    if ((lacking) && getenv("PLAIN_FILE_SYSTEM")) return errno = (lacking), -1; \
    int kind = (counts) ? fate(effect) : 0;                            \
    if (kind == KILL_BEFORE) kill(getpid(), SIGKILL);                  \
    if (kind > 0) return errno = kind, -1;                             \
    long result = real arguments;                                      \
    if (kind == KILL_AFTER) kill(getpid(), SIGKILL);                   \
    return result;

#define WRAP(type, name, parameters, ...) type name parameters { BODY(name, __VA_ARGS__) }

#define WRAP_OPEN(name)                                                \
    int name(const char *path, int flags, ...) {                       \
        va_list rest;                                                  \
        va_start(rest, flags);                                         \
        int mode = va_arg(rest, int);                                  \
        va_end(rest);                                                  \
        BODY(name, 1, flags & O_CREAT ? NEEDS_SPACE : READS, 0, (path, flags, mode)) \
    }

static int is_folder(int fd) {
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISDIR(status.st_mode);
}

static int growing(int fd, off_t end) {
    struct stat status;
    return fstat(fd, &status) == 0 && end <= status.st_size ? CHANGES : NEEDS_SPACE;
}

typedef const char *Path;
int flock(int, int);
int rename(Path, Path);

WRAP_OPEN(open)
WRAP_OPEN(open64)
WRAP(ssize_t, read, (int fd, void *data, size_t size), fd > 2, READS, 0, (fd, data, size))
WRAP(ssize_t, pread, (int fd, void *data, size_t size, off_t at), 1, READS, 0, (fd, data, size, at))
WRAP(ssize_t, pread64, (int fd, void *data, size_t size, off64_t at), 1, READS, 0, (fd, data, size, at))
WRAP(ssize_t, write, (int fd, const void *data, size_t size), fd > 2, NEEDS_SPACE, 0, (fd, data, size))
WRAP(ssize_t, pwrite, (int fd, const void *data, size_t size, off_t at), 1, growing(fd, at + size), 0, (fd, data, size, at))
WRAP(ssize_t, pwrite64, (int fd, const void *data, size_t size, off64_t at), 1, growing(fd, at + size), 0, (fd, data, size, at))
/* With SHORT_COPIES set, it copies 5,000 bytes at most, and every third time nothing. */
static size_t shortened(size_t size) {
    static int count;
    return !getenv("SHORT_COPIES") ? size : ++count % 3 == 0 ? 0 : size < 5000 ? size : 5000;
}
WRAP(ssize_t, copy_file_range, (int from, off64_t *a, int to, off64_t *b, size_t size, unsigned flags), 1, NEEDS_SPACE, EXDEV,
     (from, a, to, b, shortened(size), flags))
WRAP(int, ftruncate, (int fd, off_t size), 1, growing(fd, size), 0, (fd, size))
WRAP(int, ftruncate64, (int fd, off64_t size), 1, growing(fd, size), 0, (fd, size))
int posix_fallocate64(int fd, off64_t at, off64_t size) { /* returns its error, unlike the others */
    int kind = fault > 0 ? fate(NEEDS_SPACE) : 0;
    return kind ? kind : ((__typeof__(posix_fallocate64) *)dlsym(RTLD_NEXT, "posix_fallocate64"))(fd, at, size);
}
WRAP(int, fsync, (int fd), 1, NEEDS_SPACE, is_folder(fd) ? EINVAL : 0, (fd))
WRAP(int, flock, (int fd, int how), 1, CHANGES, ENOLCK, (fd, how))
WRAP(int, rename, (Path from, Path to), 1, NEEDS_SPACE, 0, (from, to))
WRAP(int, link, (Path from, Path to), 1, NEEDS_SPACE, EPERM, (from, to))
WRAP(int, linkat, (int a, Path from, int b, Path to, int flags), 1, NEEDS_SPACE, EPERM, (a, from, b, to, flags))
WRAP(int, symlink, (Path from, Path to), 1, NEEDS_SPACE, EPERM, (from, to))
WRAP(int, unlink, (Path path), 1, CHANGES, 0, (path))
WRAP(int, unlinkat, (int at, Path path, int flags), 1, CHANGES, 0, (at, path, flags))
WRAP(int, mkdir, (Path path, mode_t mode), 1, NEEDS_SPACE, 0, (path, mode))
WRAP(int, rmdir, (Path path), 1, CHANGES, 0, (path))
WRAP(int, chmod, (Path path, mode_t mode), 1, CHANGES, EPERM, (path, mode))
WRAP(int, utimensat, (int at, Path path, const struct timespec times[2], int flags), 1, CHANGES, EPERM, (at, path, times, flags))
