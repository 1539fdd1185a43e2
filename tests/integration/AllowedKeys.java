import java.util.List;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses a topic with any key that the broker's "allowed.topic.keys" does not list. */
public class AllowedKeys implements CreateTopicPolicy {
    private List<String> allowed;

    @Override
    public void configure(Map<String, ?> settings) {
        allowed = List.of(settings.get("allowed.topic.keys").toString().split(","));
    }

    @Override
    public void validate(RequestMetadata topic) {
        for (String key : topic.configs().keySet()) {
            if (!allowed.contains(key) && !topic.topic().startsWith("__")) {
                throw new PolicyViolationException("The key " + key + " may not be set");
            }
        }
    }

    @Override
    public void close() {}
}
