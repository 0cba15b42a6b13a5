/* The rest of the runtime for a component that is a program of its own. A thread copies values
   between its cells and HAL every millisecond, through the socket that KERF_HAL names. */
#include "common.c"

#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <pthread.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static char component[HAL_NAME_LEN + 1];
static FILE *requests, *replies;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
/* The values as of the last copy, for the items that HAL has been told of. */
static uint64_t *copied;
static int declared;

static void put_message(int level, const char *format, va_list values)
{
    vfprintf(level == 0 ? stdout : stderr, format, values);
}

/* Ends the request that has been written, and returns its reply, or null after an error. */
static char *ask(void)
{
    static char *line;
    static size_t size;
    if (fputc('\n', requests) == EOF || fflush(requests) || getline(&line, &size, replies) < 0)
        _exit(1);
    if (!strncmp(line, "ok", 2))
        return line + 2;
    fprintf(stderr, "%s: %s", component, line);
    return NULL;
}

static int width(const struct item *own)
{
    return own->type == HAL_BIT ? 1 : own->type == HAL_S32 || own->type == HAL_U32 ? 4 : 8;
}

#define AS(bits) ((volatile uint##bits##_t *)own->cell)

static uint64_t read_cell(const struct item *own)
{
    return width(own) == 1 ? *AS(8) : width(own) == 4 ? *AS(32) : *AS(64);
}

/* Fails if the component has written the cell meanwhile, and its value then wins. */
static bool replace_cell(const struct item *own, uint64_t old, uint64_t new)
{
    return width(own) == 1   ? __sync_bool_compare_and_swap(AS(8), old, new)
           : width(own) == 4 ? __sync_bool_compare_and_swap(AS(32), old, new)
                             : __sync_bool_compare_and_swap(AS(64), old, new);
}

static void exchange(void)
{
    fputs("exchange", requests);
    for (int index = 0; index < declared; index++) {
        uint64_t value = read_cell(&items[index]);
        if (value != copied[index])
            fprintf(requests, " %d=%" PRIu64, index, copied[index] = value);
    }
    char *reply = ask();
    for (int index = 0; reply && index < declared; index++) {
        uint64_t value = strtoull(reply, &reply, 10);
        if (value != copied[index] && replace_cell(&items[index], copied[index], value))
            copied[index] = value;
    }
}

static void *keep_exchanging(void *unused)
{
    for (;; usleep(1000)) {
        pthread_mutex_lock(&lock);
        exchange();
        pthread_mutex_unlock(&lock);
    }
}

int hal_init(const char *name)
{
    struct sockaddr_un address = {AF_UNIX};
    const char *path = getenv("KERF_HAL") ?: "";
    /* The path itself may be too long for a socket's address. */
    int folder = open(dirname(strdup(path)), O_RDONLY | O_CLOEXEC);
    int link = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/%s", folder,
             basename(strdup(path)));
    if (requests || connect(link, (struct sockaddr *)&address, sizeof address)) {
        fprintf(stderr, "%s: HAL is not running, or has not started this program\n", name);
        return -EINVAL;
    }
    close(folder);
    requests = fdopen(link, "w");
    replies = fdopen(link, "r");
    snprintf(component, sizeof component, "%s", name);
    fprintf(requests, "component %s", name);
    return ask() ? 1 : -EINVAL;
}

int hal_ready(int id)
{
    static const char *const types[] = {"", "bit", "float", "s32", "u32", "", "s64", "u64"};
    if (copied || !(copied = calloc(item_count + 1, sizeof *copied)))
        return -EINVAL;
    for (; declared < item_count; declared++) {
        const struct item *own = &items[declared];
        const char *way = own->way == HAL_IN    ? "in"
                          : own->way == HAL_OUT ? "out"
                          : own->way == HAL_IO  ? "io"
                          : own->way == HAL_RO  ? "ro"
                                                : "rw";
        fprintf(requests, "pin %s %s %s %s", component, types[own->type & 7], way, own->name);
        if (!ask())
            exit(1);
    }
    exchange();
    fprintf(requests, "ready %s 1", component);
    ask();
    /* The component's own thread must be the one that gets its signals. */
    sigset_t all, before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&thread, NULL, keep_exchanging, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return -error;
}

int hal_exit(int id)
{
    pthread_mutex_lock(&lock);
    if (requests) {
        exchange();
        fprintf(requests, "exit %s", component);
        ask();
    }
    pthread_mutex_unlock(&lock);
    return 0;
}
