/* For LD_PRELOAD: each sync takes SYNC_SECONDS, and is counted in SYNCED/count. When it returns,
   SYNCED has the file as it was when the sync began, which is all that a power cut would leave. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <unistd.h>

int fsync(int file) {
    const char *folder = getenv("SYNCED");
    char link[64], name[PATH_MAX] = "", draft[PATH_MAX], kept[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (readlink(link, name, sizeof name - 1) < 0) return -1;
    snprintf(draft, sizeof draft, "%s/draft-%d", folder, gettid());
    snprintf(kept, sizeof kept, "%s%s", folder, strrchr(name, '/'));
    int from = open(link, O_RDONLY), to = open(draft, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    while (sendfile(to, from, NULL, 1 << 30) > 0) {}
    close(from);
    close(to);
    usleep(1e6 * atof(getenv("SYNC_SECONDS")));
    rename(draft, kept);
    snprintf(kept, sizeof kept, "%s/count", folder);
    int count = open(kept, O_WRONLY | O_CREAT | O_APPEND, 0600);
    return write(count, ".", 1) == 1 ? close(count) : -1;
}

int fdatasync(int file) { return fsync(file); }
