package shortlist;

import io.apicurio.common.apps.config.DynamicConfigPropertyList;
import java.util.ArrayList;
import javax.enterprise.inject.Produces;
import javax.inject.Singleton;

/** Tells Apicurio that none of its settings can be changed while it runs. */
@Singleton
public class NoDynamicConfig {
    @Produces
    @Singleton
    DynamicConfigPropertyList properties() {
        DynamicConfigPropertyList list = new DynamicConfigPropertyList();
        list.setDynamicConfigProperties(new ArrayList<>());
        return list;
    }
}
