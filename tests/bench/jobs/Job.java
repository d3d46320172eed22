/** Hashes N thousand numbers on one thread. */
public class Job {
    public static void main(String[] arguments) {
        long rounds = Long.parseLong(arguments[0]) * 1000, hash = 1;
        for (long i = 0; i < rounds; i++)
            hash = (hash ^ i) * 1099511628211L >>> 1;
        System.exit(hash < 0 ? 1 : 0);
    }
}
